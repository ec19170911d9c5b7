"""Slotted ALOHA, and threshold ALOHA, in which a device keeps silent while it is fresh."""

import itertools
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from aoi_baselines.trials import TRIAL_SEED
from aoi_gym import progress
from aoi_gym.errors import InputError, NotApplicableError
from aoi_gym.evaluation import Settings
from aoi_gym.evaluation.running import Runner
from aoi_gym.policies.model_auction import auctioneer_of
from aoi_gym.policies.model_draw import Odds, TabulatedDraw
from aoi_gym.scenario import Scenario, ScenarioLike
from aoi_gym.scenario.caching import per_scenario
from aoi_gym.scenario.fields import is_number
from aoi_gym.scenario.model_system import ModelSystem, model_system_of
from aoi_gym.simulator import first_keys
from aoi_gym.simulator.model_packing import cells_of

_DEVICE_SLOTS = 400_000  # of a first trial
_PYTHON_SLOTS = 400  # in its place, where each slot calls Python
_FEWEST_SLOTS = 300
_FINALISTS, _FINAL_STRETCH = 6, 16
_NO_THRESHOLD = -np.inf


class Rule(NamedTuple):
    threshold: float
    probability: float


def _ages(system: ModelSystem) -> np.ndarray:
    """By state: the field `age`, or else the first that the device sees."""
    ages = []
    for tables in (device.tables for device in system.types):
        names = sorted(tables.visible, key=lambda name: name != "age")
        ages.append(tables.columns[names[0]] if names else 0)
    return cells_of(system).by_state(ages, float)[:-1]


class _Sender(TabulatedDraw):
    """From the threshold on, it takes one of its other actions with the probability, or idles."""

    _for_built_in = "randomized is its like for built-in devices"
    threshold: float
    probability: float

    def __init__(self, scenario: ScenarioLike, seed: int = 0) -> None:
        super().__init__(scenario, seed=seed)
        if not auctioneer_of(self.system).is_observed:
            raise NotApplicableError(
                f"{self._label} does not apply: a hidden field decides what a device may do"
            )

    def _odds(self) -> Odds:
        auctioneer = auctioneer_of(self.system)
        idle, others = (
            each.reshape(-1, auctioneer.cells.width)[:-1]
            for each in (auctioneer.is_idle, auctioneer.is_option)
        )
        sends = self.probability * (_ages(self.system) >= self.threshold)[:, None]
        return Odds(
            idle * (1 - sends) + others * sends / np.maximum(others.sum(1, keepdims=True), 1)
        )


class Aloha(_Sender):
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
        self.probability = _checked(probability) or _usual_probability(self.scenario)


class ThresholdAloha(_Sender):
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
        if _checked(probability) is None or threshold is None:
            # A Python function may answer differently by now.
            tune = _tune if self.scenario.interference else _remembered_tuning
            threshold, probability = tune(self.scenario, threshold, probability)
        assert probability is not None
        self.threshold, self.probability = float(threshold), float(probability)


def _checked(probability: float | None) -> float | None:
    if not (probability is None or (is_number(probability) and 0 < probability <= 1)):
        raise InputError(f"the probability is above 0 and at most 1, not {probability!r}")
    return probability


def _trial(scenario: Scenario, rule: Rule, stretch: int = 1) -> tuple[float, np.ndarray]:
    """The penalty after a warm-up, and the last states. Runs start as a user's do."""
    slots, runs = max(_DEVICE_SLOTS // scenario.num_devices, _FEWEST_SLOTS), 1
    if scenario.interference is not None:
        slots, runs, stretch = _PYTHON_SLOTS, slots // _PYTHON_SLOTS + 1, stretch // 4 + 1
    runner = Runner(ThresholdAloha(scenario, *rule), scenario, Settings(), range(runs))
    runner.simulator.reset(first_keys(TRIAL_SEED, runs))
    runner.advance(slots // 4 * stretch)
    runner.take_totals()
    runner.advance(slots * stretch)
    progress.step()
    return float(runner.take_totals().penalty.sum()), runner.simulator.states  # type: ignore[attr-defined]


def _ranked(scenario: Scenario, rules: Iterable[Rule], stretch: int = 1) -> list[Rule]:
    return sorted(dict.fromkeys(rules), key=lambda rule: _trial(scenario, rule, stretch)[0])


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
    with progress.task("tuning ALOHA"):
        return _ranked(scenario, _ranked(scenario, rules)[:3], _FINAL_STRETCH)[0].probability


def _tune(scenario: Scenario, threshold: float | None, probability: float | None) -> Rule:
    """A coarse grid, a finer one around its best, and then longer runs of the best of those.

    Just beyond the best rules the devices jam the channel for good, and it can take long to happen.
    """
    plain, ages = (
        Rule(_NO_THRESHOLD, _usual_probability(scenario)),
        _ages(model_system_of(scenario)),
    )
    known = np.unique(ages)

    def grid(thresholds: np.ndarray, probabilities: np.ndarray) -> list[Rule]:
        reached = known[np.minimum(np.searchsorted(known, thresholds), len(known) - 1)].tolist()
        axes = (
            reached if threshold is None else [threshold],
            np.minimum(probabilities, 1).tolist() if probability is None else [probability],
        )
        return list(itertools.starmap(Rule, itertools.product(*axes)))

    with progress.task("tuning threshold ALOHA"):
        span = ages[_trial(scenario, plain)[1]].mean() - known[0]
        coarse = grid(
            known[0] + span * np.linspace(0, 1.6, 9), plain.probability * 1.5 ** np.arange(7)
        )
        best = _ranked(scenario, coarse)[0]
        fine = grid(
            best.threshold + span * np.linspace(-0.15, 0.15, 7),
            best.probability * 1.1 ** np.arange(-2, 4),
        )
        return _ranked(scenario, _ranked(scenario, fine, 3)[:_FINALISTS], _FINAL_STRETCH)[0]


_remembered_tuning = per_scenario(_tune)
