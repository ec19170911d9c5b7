"""Slotted ALOHA, and threshold ALOHA, in which a device keeps silent while it is fresh."""

import itertools
from functools import partial
from typing import NamedTuple

import numpy as np

from aoi_baselines.common.trials import remembered
from aoi_baselines.tabular.senders import (
    Sender,
    ages_of,
    checked_probability,
    ranked,
    trial,
    tuned,
    winner,
)
from aoi_gym.core import progress
from aoi_gym.core.errors import InputError
from aoi_gym.core.fields import is_number
from aoi_gym.scenario import Scenario, ScenarioLike
from aoi_gym.systems.tabular.system import model_system_of

_NO_THRESHOLD = -np.inf


class Rule(NamedTuple):
    threshold: float
    probability: float


class _ThresholdSender(Sender):
    threshold: float
    probability: float

    def _send_probabilities(self) -> np.ndarray:
        return self.probability * (ages_of(self.system) >= self.threshold)


class Aloha(_ThresholdSender):
    """Each device sends with one `probability` in every slot, whatever its state.

    By default the devices together ask for each resource as often as it fits, so that it is 1/N on
    one channel. Under interference it is tuned on random numbers of its own.
    """

    name = "aloha"

    def __init__(
        self, scenario: ScenarioLike, probability: float | None = None, seed: int = 0
    ) -> None:
        super().__init__(scenario, seed)
        self.threshold = _NO_THRESHOLD
        self.probability = checked_probability(probability) or _usual_probability(self.scenario)


class ThresholdAloha(_ThresholdSender):
    """A device keeps silent until its age reaches `threshold`, and then sends with `probability`.

    What is left out is tuned on random numbers of its own, which takes some seconds. A model
    without the field `age` uses its first.
    """

    name = "threshold-aloha"

    def __init__(
        self,
        scenario: ScenarioLike,
        threshold: float | None = None,
        probability: float | None = None,
        seed: int = 0,
    ) -> None:
        super().__init__(scenario, seed)
        if not (threshold is None or (is_number(threshold) and not np.isnan(threshold))):
            raise InputError(f"the threshold is a number, not {threshold!r}")
        if checked_probability(probability) is None or threshold is None:
            threshold, probability = _tune(self.scenario, threshold, probability)
        assert probability is not None
        self.threshold, self.probability = float(threshold), float(probability)


def _usual_probability(scenario: Scenario) -> float:
    system = model_system_of(scenario)
    demand = dict.fromkeys(system.resources, 0.0)
    for device, count in zip(system.types, system.type_counts, strict=True):
        is_option = np.ones(len(device.can_fit), bool)
        is_option[device.idle_pairs] = False
        for name, uses in zip(device.resources, device.resource_uses[is_option].T, strict=True):
            demand[name] += count * uses.sum() / max(len(uses), 1)
    fitting = min([1.0, *(system.resources[n] / each for n, each in demand.items() if each)])
    if system.interference is None:
        return float(fitting)
    rules = (
        Rule(_NO_THRESHOLD, p) for p in np.geomspace(0.5 / scenario.num_devices, 1, 16).tolist()
    )
    make = partial(ThresholdAloha, scenario)
    with progress.task("tuning ALOHA"):
        return winner(make, ranked(make, rules)[:3]).probability


@remembered
def _tune(scenario: Scenario, threshold: float | None, probability: float | None) -> Rule:
    plain = Aloha(scenario)
    ages = ages_of(plain.system)
    known = np.unique(ages)

    def grid(thresholds: np.ndarray, probabilities: np.ndarray) -> list[Rule]:
        reached = known[np.minimum(np.searchsorted(known, thresholds), len(known) - 1)].tolist()
        axes = (
            reached if threshold is None else [threshold],
            np.minimum(probabilities, 1).tolist() if probability is None else [probability],
        )
        return list(itertools.starmap(Rule, itertools.product(*axes)))

    def around(best: Rule) -> list[Rule]:
        return grid(
            best.threshold + span * np.linspace(-0.15, 0.15, 7),
            best.probability * 1.1 ** np.arange(-2, 4),
        )

    with progress.task("tuning threshold ALOHA"):
        span = ages[trial(plain).last_states].mean() - known[0]
        coarse = grid(
            known[0] + span * np.linspace(0, 1.6, 9), plain.probability * 1.5 ** np.arange(7)
        )
        return tuned(partial(ThresholdAloha, scenario), coarse, around)
