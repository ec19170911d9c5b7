"""The random policy for device models."""

import numpy as np

from aoi_gym.policies.tabular.draw import Odds, TabulatedDraw
from aoi_gym.scenario import ScenarioLike
from aoi_gym.systems.tabular.engine.cells import cells_of


class ModelRandomPolicy(TabulatedDraw):
    """Every device picks evenly among the actions allowed to it."""

    name = "random"

    def __init__(self, scenario: ScenarioLike, seed: int = 0) -> None:
        super().__init__(scenario, seed=seed)
        # Elsewhere it stands for a scheduler that gives out the resources at random.
        self.decentralized = self.scenario.has_collisions

    def _odds(self) -> Odds:
        cells = cells_of(self.system)
        return Odds(np.ones((cells.padding, cells.width)))
