"""Slot keeping: a device keeps the slot in which it got through, so that devices learn turns."""

import itertools
import math
from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from aoi_baselines.common.trials import remembered
from aoi_baselines.tabular.aloha import Aloha
from aoi_baselines.tabular.senders import Sender, ages_of, checked_probability, trial, tuned
from aoi_gym.core import progress
from aoi_gym.core.errors import whole_number
from aoi_gym.core.fields import ROUNDING
from aoi_gym.core.limits import MAX_SLOTS
from aoi_gym.scenario import Scenario, ScenarioLike


class Rule(NamedTuple):
    period: int
    failures: int
    probability: float


class SlotKeeping(Sender):
    """A device sends whenever its age is a multiple of `period`, and so keeps a slot that worked.

    Once it has failed `failures` times running, it sends with `probability` in every slot until it
    succeeds. It needs only its age, as that many failures take it past `failures` × `period`. At
    its greatest age it cannot count slots, and also sends with `probability`.

    What is left out is tuned on random numbers of its own, which takes some seconds. A model
    without the field `age` uses its first, and the field's values are counted from 1.
    """

    name = "slot-keeping"

    def __init__(
        self,
        scenario: ScenarioLike,
        period: int | None = None,
        failures: int | None = None,
        probability: float | None = None,
        seed: int = 0,
    ) -> None:
        super().__init__(scenario, seed)
        if period is not None:
            period = whole_number("the period", period, 1, MAX_SLOTS)
        if failures is not None:
            failures = whole_number("failures", failures, 1, MAX_SLOTS)
        probability = checked_probability(probability)
        if period is None or failures is None or probability is None:
            period, failures, probability = _tune(self.scenario, period, failures, probability)
        self.period, self.failures, self.probability = period, failures, float(probability)

    def _send_probabilities(self) -> np.ndarray:
        ages = ages_of(self.system, _counted_from_one)
        can_count = ages_of(self.system, lambda own: own < own.max()) > 0
        has_slot = can_count & (ages <= float(self.failures * self.period))
        return np.where(has_slot, ages % self.period == 0, self.probability)


def _counted_from_one(ages: np.ndarray) -> np.ndarray:
    return np.unique(ages, return_inverse=True)[1] + 1


@remembered
def _tune(
    scenario: Scenario, period: int | None, failures: int | None, probability: float | None
) -> Rule:
    def grid(periods: Iterable[float], counts: Iterable[float], chances: np.ndarray) -> list[Rule]:
        axes = (
            [max(round(each), 1) for each in periods] if period is None else [period],
            [max(round(each), 1) for each in counts] if failures is None else [failures],
            np.minimum(chances, 1).tolist() if probability is None else [probability],
        )
        return list(itertools.starmap(Rule, itertools.product(*axes)))

    def around(best: Rule) -> list[Rule]:
        step = max(0.05 * best.period, 1)
        return grid(
            best.period + step * np.arange(-1, 2),
            best.failures * 1.6 ** np.arange(-1, 2),
            best.probability * 2.0 ** np.arange(-1, 2),
        )

    plain = Aloha(scenario)
    with progress.task("tuning slot keeping"):
        # From the shortest period in which all devices fit, to the mean age under slotted ALOHA.
        shortest = math.ceil(1 / plain.probability - ROUNDING)
        mean_age = ages_of(plain.system, _counted_from_one)[trial(plain).last_states].mean()
        periods = np.geomspace(shortest, max(mean_age, 2 * shortest), 9)
        coarse = grid(periods, (2, 5, 12), np.array([plain.probability]))
        return tuned(partial(SlotKeeping, scenario), coarse, around)
