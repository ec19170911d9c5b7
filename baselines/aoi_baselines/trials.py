"""Choosing a policy's hyperparameters by short simulations, on random numbers of their own."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from aoi_gym import progress
from aoi_gym.bounds.tight import TightBound
from aoi_gym.errors import PenaltyOverflowError
from aoi_gym.evaluation import Settings
from aoi_gym.evaluation.energy import debt_prices
from aoi_gym.evaluation.running import Runner
from aoi_gym.scenario import Scenario
from aoi_gym.scenario.any_system import any_system_of, replay_period, settling_slots
from aoi_gym.simulator import first_keys

LEAST_PRICE = 0.1  # of the penalty per unit of a resource, which can be short without a price
TRIAL_SEED = 2**80  # far from any that a user evaluates with
_BATCHES, _PIECES = 10, 12
_DEVICE_SLOTS_PER_BATCH = 500_000
_MOST_SLOTS_PER_BATCH = 15_000
_FEWEST_SLOTS_PER_BATCH = 500
_SLOWEST_DEBT = 5000  # slots to settle, beyond which a trial says nothing about steering it


class Trials:
    """Runs policies on the same delays, each from its `settled_debts` if it has them."""

    def __init__(self, scenario: Scenario, bound: TightBound, stretch: int = 1) -> None:
        system = any_system_of(scenario)
        self._scenario = scenario
        usual = min(_DEVICE_SLOTS_PER_BATCH // scenario.num_devices, _MOST_SLOTS_PER_BATCH)
        self._slots, self._pieces = stretch * usual, 1
        if period := replay_period(system):
            # All batches together go once round the series, and each meets all its seasons.
            whole = min(period // _BATCHES, _DEVICE_SLOTS_PER_BATCH // scenario.num_devices)
            self._slots, self._pieces = max(self._slots, whole), _PIECES
        self.are_run = self._slots >= _FEWEST_SLOTS_PER_BATCH
        settling = settling_slots(system)
        self.debts_settle = settling <= _SLOWEST_DEBT
        self.are_long_enough = self.are_run and settling <= self._slots
        # A battery that settles within a batch holds too little to be worth charging for.
        self._prices = debt_prices(system, bound, for_batteries=not self.debts_settle)

    def best(
        self,
        make: Callable[[Any], Any],
        best: Any,
        candidates: Mapping[str, Sequence[Any]],
        standard_errors: float = 1.0,
    ) -> Any:
        """Coordinate descent from `best`, in two passes. A change must win by this margin."""
        if not self.are_run:
            return best
        scores = {best: self.scores(make(best))}
        for _ in range(2):
            for name, values in candidates.items():
                for parameters in [best._replace(**{name: value}) for value in values]:
                    if parameters not in scores:
                        scores[parameters] = self.scores(make(parameters))
                    if clearly_less(scores[parameters], scores[best], standard_errors):
                        best = parameters
        return best

    def scores(self, policy: Any) -> np.ndarray:
        """The penalty of each batch of one run, with borrowed energy charged at its price."""
        runner = Runner(policy, self._scenario, Settings(), range(1))
        runner.simulator.reset(
            first_keys(TRIAL_SEED, 1), debt=getattr(policy, "settled_debts", 0.0)
        )
        totals = []
        progress.step()
        try:
            for _ in range((1 + _BATCHES) * self._pieces):
                before = runner.simulator.debts[0]
                runner.advance(self._slots // self._pieces)
                borrowed = (self._prices * (runner.simulator.debts[0] - before)).sum()
                totals.append(runner.take_totals().penalty.sum() + borrowed)
        except PenaltyOverflowError:
            return np.full(_BATCHES, np.inf)
        return np.reshape(totals[self._pieces :], (self._pieces, _BATCHES)).sum(axis=0)


def clearly_less(scores: np.ndarray, others: np.ndarray, standard_errors: float) -> bool:
    if np.isinf(scores[0]) or np.isinf(others[0]):
        return bool(scores[0] < others[0])
    gains = (others - scores) / (np.abs([others, scores]).max() or 1.0)
    return bool(gains.mean() > standard_errors * gains.std(ddof=1) / math.sqrt(len(gains)))
