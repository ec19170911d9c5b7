"""Devices that each send with a probability that their age sets, and the tuner of such rules."""

from abc import abstractmethod
from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeVar, cast

import numpy as np

from aoi_baselines.common.trials import TRIAL_SEED
from aoi_gym.core import names, progress
from aoi_gym.core.errors import InputError, NotApplicableError
from aoi_gym.core.fields import is_number
from aoi_gym.evaluation import Settings
from aoi_gym.evaluation.running import Runner
from aoi_gym.policies.tabular.draw import Odds, TabulatedDraw
from aoi_gym.scenario import ScenarioLike
from aoi_gym.simulator import first_keys
from aoi_gym.systems.tabular.engine.cells import cells_of
from aoi_gym.systems.tabular.engine.simulator import TabularEngine
from aoi_gym.systems.tabular.scheduling.auction import auctioneer_of
from aoi_gym.systems.tabular.system import ModelSystem

_DEVICE_SLOTS = 400_000  # of a first trial
_PYTHON_SLOTS = 400  # in its place, where each slot calls Python
_FEWEST_SLOTS = 300
_FINE_STRETCH, _FINAL_STRETCH = 3, 16
_FINALISTS = 6

Rule = TypeVar("Rule", bound=tuple)  # a sender's arguments after the scenario


def ages_of(system: ModelSystem, convert: Callable[..., np.ndarray] = np.asarray) -> np.ndarray:
    """By state: the field `age`, or else the first that the device sees, converted by type."""
    ages = []
    for tables in (device.tables for device in system.types):
        names = sorted(tables.visible, key=lambda name: name != "age")
        ages.append(convert(tables.columns[names[0]] if names else np.zeros(1)))
    return cells_of(system).by_state(ages, float)[:-1]


def checked_probability(probability: float | None) -> float | None:
    if not (probability is None or (is_number(probability) and 0 < probability <= 1)):
        raise InputError(f"the probability is above 0 and at most 1, not {probability!r}")
    return probability


class Sender(TabulatedDraw):
    """A device that sends takes any of its actions but the idle one, each as likely as another."""

    def __init__(self, scenario: ScenarioLike, seed: int = 0) -> None:
        super().__init__(scenario, seed=seed)
        if not auctioneer_of(self.system).is_observed:
            raise NotApplicableError(
                f"{self._label} does not apply: a hidden field decides what a device may do"
            )

    @abstractmethod
    def _send_probabilities(self) -> np.ndarray:
        """By state."""

    def _odds(self) -> Odds:
        auctioneer = auctioneer_of(self.system)
        idle, others = (
            each.reshape(-1, auctioneer.cells.width)[:-1]
            for each in (auctioneer.is_idle, auctioneer.is_option)
        )
        sends = self._send_probabilities()[:, None]
        return Odds(
            idle * (1 - sends) + others * sends / np.maximum(others.sum(1, keepdims=True), 1)
        )


class Trial(NamedTuple):
    penalty: float
    warmup_penalty: float
    last_states: np.ndarray


def trial(policy: Sender, stretch: int = 1) -> Trial:
    """Runs on random numbers that no evaluation uses. They start as a user's do."""
    scenario = policy.scenario
    slots, runs = max(_DEVICE_SLOTS // scenario.num_devices, _FEWEST_SLOTS), 1
    if scenario.interference is not None:
        slots, runs, stretch = _PYTHON_SLOTS, slots // _PYTHON_SLOTS + 1, stretch // 4 + 1
    runner = Runner(policy, scenario, Settings(), range(runs))
    simulator = cast(TabularEngine, runner.simulator)
    simulator.reset(first_keys(TRIAL_SEED, runs))

    def penalty_of(slots: int) -> float:
        if scenario.interference is None:
            runner.advance(slots)
        else:
            for _ in range(slots):  # `predict` would spend most of the time finding the states
                simulator.step(policy.draw_in(simulator))
                progress.step()
        return float(runner.take_totals()[names.PENALTY].sum())

    warmup_penalty, penalty = penalty_of(slots // 4 * stretch), penalty_of(slots * stretch)
    progress.step()
    return Trial(penalty, warmup_penalty, simulator.states)


def ranked(make: Callable[..., Sender], rules: Iterable[Rule], stretch: int = 1) -> list[Rule]:
    """The best first. Of rules that settle into the same schedule, that is the quickest."""
    return sorted(dict.fromkeys(rules), key=lambda rule: trial(make(*rule), stretch)[:2])


def winner(make: Callable[..., Sender], finalists: Iterable[Rule]) -> Rule:
    """Just beyond the best rules the devices jam the channel for good, which can take long."""
    return ranked(make, finalists, _FINAL_STRETCH)[0]


def tuned(
    make: Callable[..., Sender], coarse: Iterable[Rule], around: Callable[[Rule], Iterable[Rule]]
) -> Rule:
    """A coarse grid, a finer one around its best, and then longer runs of the best of those."""
    fine = around(ranked(make, coarse)[0])
    return winner(make, ranked(make, fine, _FINE_STRETCH)[:_FINALISTS])
