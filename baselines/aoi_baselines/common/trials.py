"""Choosing a policy's hyperparameters by short simulations, on random numbers of their own."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cache, wraps
from typing import Any, TypeVar

import numpy as np

from aoi_gym.bounds.tight import TightBound
from aoi_gym.core import names, progress
from aoi_gym.core.caching import per_scenario
from aoi_gym.core.errors import InputError, PenaltyOverflowError
from aoi_gym.evaluation import Settings
from aoi_gym.evaluation.energy import FEASIBLE_ENERGY_USE, debt_prices
from aoi_gym.evaluation.running import Runner
from aoi_gym.scenario import Scenario
from aoi_gym.simulator import first_keys

TRIAL_SEED = 2**80  # far from any that a user evaluates with
_BATCHES, _PIECES = 10, 12
_DEVICE_SLOTS_PER_BATCH = 500_000
_MOST_SLOTS_PER_BATCH = 15_000
_FEWEST_SLOTS_PER_BATCH = 500
_PYTHON_SLOTS_PER_BATCH = 200, 2000  # the fewest and the most, where each slot calls Python
_SLOWEST_DEBT = 5000  # slots to settle
_FINEST_RATIO = 1.04  # between counts that are told apart

Tuned = TypeVar("Tuned")


def remembered(tune: Callable[..., Tuned]) -> Callable[..., Tuned]:
    """As `per_scenario`, unless trials call a Python function, which may answer otherwise later."""
    kept = per_scenario(tune)

    @wraps(tune)
    def current(scenario: Scenario, *options: Any) -> Tuned:
        return (tune if scenario.problem.spec.calls_python else kept)(scenario, *options)

    return current


def debts_settle(scenario: Scenario) -> bool:
    """Whether trials can say anything about steering them."""
    problem = scenario.problem
    return problem.settling_slots <= _SLOWEST_DEBT and not problem.spec.calls_python


class Trials:
    """Runs policies on the same random numbers, and scores them in ten batches.

    The batches follow each other in one run. If they are `independent`, each is a run of its own,
    which takes more warming up, and shows when runs can end in different closed sets of states.
    """

    def __init__(
        self,
        scenario: Scenario,
        bound: TightBound | None = None,
        stretch: int = 1,
        independent: bool = False,
    ) -> None:
        self._scenario, self._spec = scenario, scenario.problem.spec
        devices = scenario.num_devices
        usual = min(_DEVICE_SLOTS_PER_BATCH // devices, _MOST_SLOTS_PER_BATCH)
        self._slots, self._pieces = stretch * usual, 1
        if period := scenario.problem.period:
            # All batches together go once round the series, and each meets all its seasons.
            whole = min(period // _BATCHES, _DEVICE_SLOTS_PER_BATCH // devices)
            self._slots, self._pieces = max(self._slots, whole), _PIECES
        self.are_run = self._slots >= _FEWEST_SLOTS_PER_BATCH
        if self._spec.calls_python:
            # One call serves all runs. Devices may have to take turns, so a batch has two rounds.
            self._slots, independent = int(np.clip(2 * devices, *_PYTHON_SLOTS_PER_BATCH)), True
            self.are_run = True
        self.are_long_enough = self.are_run and scenario.problem.settling_slots <= self._slots
        self._runs = _BATCHES if independent else 1
        #: No policy's mean score is less. A replayed series has only the bound of a fitted chain.
        self.bound = -math.inf
        self._prices = np.zeros(len(self._spec.budgets))
        if bound:
            self.bound = 0.0 if period else bound.value
            # A battery that settles within a batch holds too little to be worth charging for.
            self._prices = debt_prices(self._spec, bound, for_batteries=not debts_settle(scenario))

    def best(
        self,
        make: Callable[[Any], Any],
        best: Any,
        candidates: Mapping[str, Sequence[Any]],
        standard_errors: float,
        fresh: bool = False,
    ) -> Any:
        """Coordinate descent from `best`, in two passes. A change must win by this margin."""
        if not self.are_run:
            return best
        scores = cache(lambda parameters: self.scores(make(parameters), fresh))
        for _ in range(2):
            for name, values in candidates.items():
                for parameters in [best._replace(**{name: value}) for value in values]:
                    if clearly_less(scores(parameters), scores(best), standard_errors):
                        best = parameters
        return best

    def best_limit(self, make: Callable[[int], Any], most: int) -> int:
        """A limit from 1 to `most`, by ratios that shrink.

        High limits may all score alike, as they never bind, so the lower of two wins a tie.
        """
        scores = cache(lambda limit: self.scores(make(limit)))
        best, ratio = most, float(most)
        while self.are_run and (ratio := math.sqrt(ratio)) > _FINEST_RATIO:
            lower, higher = max(int(best / ratio), 1), min(math.ceil(best * ratio), most)
            if lower < best and not clearly_less(scores(best), scores(lower), 2.0):
                best = lower
            elif clearly_less(scores(higher), scores(best), 2.0):
                best = higher
        return best

    def scores(self, policy: Any, fresh: bool = False) -> np.ndarray:
        """Each batch's penalty per slot; infinite if the policy cannot be run within its limits.

        A `fresh` run starts without debt, as a user's does, and any other at the policy's
        `settled_debts`. It pays the bound's price for what it borrows. A policy that has none
        starts at its debt limits, with its batteries empty, so that it cannot win by borrowing.
        """
        budgets, limits = self._spec.budgets, self._spec.debt_limits
        debts, prices = 0.0 if fresh else getattr(policy, "settled_debts", None), self._prices
        if at_limits := debts is None:
            debts, prices = np.where(np.isfinite(budgets), limits, 0.0), np.zeros_like(prices)
        runner = Runner(policy, self._scenario, Settings(), range(self._runs))
        runner.simulator.reset(first_keys(TRIAL_SEED, self._runs), debt=debts)
        steps, slots = (1 + _BATCHES // self._runs) * self._pieces, self._slots // self._pieces
        totals = []
        progress.step()
        try:
            for _ in range(steps):
                before = runner.simulator.debts
                runner.advance(slots)
                borrowed = (prices * (runner.simulator.debts - before)).sum(axis=1)
                totals.append(runner.take_totals()[names.PENALTY].sum(axis=1) + borrowed)
        except (PenaltyOverflowError, InputError):  # an evaluation of this policy will say why
            return np.full(_BATCHES, np.inf)
        # The limit cannot bar what a fallback action uses.
        slack = (FEASIBLE_ENERGY_USE - 1) * budgets * steps * slots
        if at_limits and (runner.simulator.debts.mean(axis=0) > limits + slack).any():
            return np.full(_BATCHES, np.inf)
        return np.reshape(totals[self._pieces :], (self._pieces, _BATCHES)).mean(axis=0) / slots


def clearly_less(scores: np.ndarray, others: np.ndarray, standard_errors: float) -> bool:
    if np.isinf(scores[0]) or np.isinf(others[0]):
        return bool(scores[0] < others[0])
    gains = (others - scores) / (np.abs([others, scores]).max() or 1.0)
    return bool(gains.mean() > standard_errors * gains.std(ddof=1) / math.sqrt(len(gains)))
