"""The policy that looks one slot ahead."""

from collections.abc import Iterable

import numpy as np

from aoi_baselines.common.trials import Trials
from aoi_baselines.tabular.limited_index import LimitedIndex
from aoi_gym.core import progress
from aoi_gym.core.fields import ROUNDING
from aoi_gym.mdp.process import COST
from aoi_gym.policies.tabular.index import Offers
from aoi_gym.scenario import ScenarioLike
from aoi_gym.systems.tabular.system import ModelType


class Myopic(LimitedIndex):
    """Resources go to the actions that take the most off this slot's and the next slot's cost.

    The next slot is counted at its least cost. An action whose gain comes later is never taken.
    Under interference, it tunes how many devices act at once, on random numbers of its own.
    """

    name = "myopic"
    always_limited = True

    def __init__(self, scenario: ScenarioLike) -> None:
        super().__init__(scenario)
        self._tables  # noqa: B018  (refuses at once if it needs a hidden field)
        if self.scenario.interference is not None:
            with progress.task("tuning the myopic rule"):
                trials = Trials(self.scenario)
                self.most_active = trials.best_limit(self.limited_to, self.scenario.num_devices)

    def _offers(self) -> Iterable[Offers]:
        return map(_gains, self.system.types)


def _gains(device: ModelType) -> Offers:
    process = device.tables.process
    costs = process.amounts[COST]
    both = costs + process.transitions @ np.minimum.reduceat(costs, process.first_pairs)
    gains = both[device.idle_pairs][process.state] - both
    # To nine digits, so that rounding breaks no tie, nor tells apart states that look alike.
    mantissas, exponents = np.frexp(np.where(gains > ROUNDING * np.abs(both), gains, 0))
    return Offers(np.ldexp(mantissas.round(9), exponents))
