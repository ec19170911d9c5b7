"""The exact optimum of a few devices, whose joint process keeps the shared limits in every slot.

That leaves only the budgets to price. They need hold only on average, so nothing is relaxed.
"""

import math
from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from aoi_gym.core.errors import BoundError, PenaltyOverflowError
from aoi_gym.core.solutions import Optimum
from aoi_gym.mdp.column_generation import CoupledProblem, DualSolution, InfeasibleError
from aoi_gym.mdp.finite_horizon import BackwardInduction
from aoi_gym.mdp.listing import TooManyStatesError
from aoi_gym.mdp.policy_iteration import PolicyIteration
from aoi_gym.mdp.process import COST, DecisionProcess, Limit, Rates, Solver
from aoi_gym.mdp.product import of_part
from aoi_gym.mdp.relaxation import Relaxation, Search
from aoi_gym.mdp.value_iteration import ValueIteration

MAX_DEVICES = 6
MAX_STATES = 30_000
MAX_STATES_WITHOUT_BUDGETS = 600_000  # value iteration then serves
ACCURACY = 1e-7
_MOST_WORK = 15.0  # after which no cap is raised


class Joint(Relaxation[Optimum]):
    """A kind of system gives its joint process and the sizes of its costs and prices."""

    task = "finding the optimum"
    accuracy = ACCURACY
    least_cost = -math.inf  # of any slot
    negligible: float  # an error that does not count, however small the value is
    guess: np.ndarray  # by limit
    scales: np.ndarray

    def __init__(self, budgets: Sequence[Mapping[str, float]], horizon: int | None) -> None:
        """`budgets` go by device. The process names their uses as `of_part` does."""
        self.horizon = horizon
        self.budgets = [(n, name, own[name]) for n, own in enumerate(budgets) for name in own]
        self.limits = [Limit(of_part(name, n), amount) for n, name, amount in self.budgets]
        self.most_states = MAX_STATES if self.limits else MAX_STATES_WITHOUT_BUDGETS
        self._states, self._work, self._found = 0, 0.0, list[Optimum]()

    @abstractmethod
    def process(self) -> DecisionProcess:
        """At the present caps."""

    def long_run_solver(self, process: DecisionProcess) -> Solver:
        return (PolicyIteration if process.num_states <= MAX_STATES else ValueIteration)(process)

    def truncation_errors(self, rates: Rates) -> list[float]:
        """By device: what its cap hides of this solution's cost. Empty if caps are not raised."""
        return []

    def raise_cap(self, device: int) -> None:
        """Only a kind that gives truncation errors is asked to."""
        raise NotImplementedError

    def notes(self, rates: Rates) -> Iterable[str]:
        return ()

    def solve(self) -> Optimum:
        """Where higher caps are out of reach, the last solution serves if it is close enough."""
        try:
            return super().solve()
        except (TooManyStatesError, PenaltyOverflowError) as limit:
            if not self._found:
                raise too_large(str(limit)) from None
            last = self._found[-1]
            if last.error > self._allowance(last.value):
                more = f", and may be {last.error:.2g} more" if math.isfinite(last.error) else ""
                size = f"{limit}; the optimum is at least {last.value:.6g}{more}"
                raise too_large(size) from None
            return last

    def pose(self) -> Search:
        process, horizon = self.process(), self.horizon
        solver = BackwardInduction(process, horizon) if horizon else self.long_run_solver(process)
        self._states, highest = process.num_states, float(process.amounts[COST].max())
        problem = CoupledProblem([solver], np.ones(1), self.limits, highest)
        return Search(problem, self.guess, self.scales, self.accuracy / 10)

    def refine(self, problem: CoupledProblem, dual: DualSolution) -> bool:
        self.guess, (rates,), value = dual.prices, dual.rates, max(dual.value, self.least_cost)
        if dual.gap > self._allowance(value):
            raise BoundError(
                f"the exact optimum was not found: it is at least {value:.6g}, but its values do "
                "not settle, as with a very slow chain; use the tight bound instead"
            )
        errors, notes = self.truncation_errors(rates), tuple(dict.fromkeys(self.notes(rates)))
        former = self._found[-1] if self._found else None
        self._found.append(Optimum(value, self._states, float(sum(errors) + dual.gap), notes))
        half = self._allowance(value) / 2  # the other is left for the error of this estimate
        # At a low cap the common ages can pass for the tail, so the last estimate must have held.
        is_confirmed = former and value <= former.value + 2 * former.error + half
        if not any(errors) or (sum(errors) <= half and is_confirmed):
            return False
        self._work += dual.work
        if self._work > _MOST_WORK:
            raise TooManyStatesError(f"{self._states:,} states already take long")
        for device, error in enumerate(errors):
            if error >= min(half / len(errors), max(errors)):
                self.raise_cap(device)
        return True

    def report(self, problem: CoupledProblem, dual: DualSolution) -> Optimum:
        return self._found[-1]

    def infeasible(self, problem: CoupledProblem, clash: InfeasibleError) -> BoundError:
        within = f" in {self.horizon:,} slots" if self.horizon else ""
        return BoundError(f"no policy can meet all the budgets{within}; raise them")

    def _allowance(self, value: float) -> float:
        return self.accuracy * abs(value) + self.negligible


def require_few_devices(count: int) -> None:
    if count > MAX_DEVICES:
        raise too_large(f"{count:,} devices")


def too_large(size: str) -> BoundError:
    return BoundError(
        f"the state space is too large for the exact optimum ({size}). It is for two or three "
        "devices with short delays or low caps; use the tight bound instead"
    )
