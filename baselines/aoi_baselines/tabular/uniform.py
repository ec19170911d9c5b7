"""The random policy for device models."""

import numpy as np

from aoi_gym.policies.tabular.draw import Odds, TabulatedDraw
from aoi_gym.systems.tabular.engine.cells import cells_of


class ModelRandomPolicy(TabulatedDraw):
    name = "random"

    def _odds(self) -> Odds:
        cells = cells_of(self.system)
        return Odds(np.ones((cells.padding, cells.width)))
