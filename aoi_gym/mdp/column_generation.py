"""The Lagrangian relaxation of a weakly coupled problem, by Dantzig–Wolfe column generation.

Subproblem i stands for nᵢ like processes, and the limits b hold on average. At prices y ≥ 0,

    L(y) = Σ nᵢ min over policies (cost + y · uses) − y · b

is a lower bound. Each policy met so far is a column, and the master problem maximises L as if there
were no others. With one limit that is `single_limit`, and with more a linear programme (`boxstep`).
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from aoi_gym.core import progress
from aoi_gym.core.errors import BoundError
from aoi_gym.mdp.process import COST, Limit, Prices, Rates, Solver
from aoi_gym.mdp.single_limit import Column, find_price

_MOST_ROUNDS = 200
_FIRST_BOX = 0.2  # of each price's scale


class InfeasibleError(BoundError):
    """No policies keep all the limits. `prices` show which are at odds."""

    def __init__(self, prices: np.ndarray) -> None:
        super().__init__("no policy keeps all the limits")
        self.prices = prices


class CoupledProblem(NamedTuple):
    subproblems: Sequence[Solver]
    counts: np.ndarray
    limits: Sequence[Limit]
    highest_cost: float = math.inf  # of any policies together; L passes it only if none is feasible

    def prices_by_subproblem(self, prices: np.ndarray) -> list[Prices]:
        """`prices` has one entry for each limit."""
        found: list[dict[str, float]] = [{} for _ in self.subproblems]
        for limit, price in zip(self.limits, prices.tolist(), strict=True):
            for own in found if limit.owner is None else [found[limit.owner]]:
                own[limit.resource] = own.get(limit.resource, 0.0) + price
        return list(found)


class DualSolution(NamedTuple):
    value: float  # no mixture of policies within the limits costs less
    gap: float  # how much more the best such mixture may cost; infinite if that is not known
    prices: np.ndarray  # by limit
    rates: Sequence[Rates]  # of each subproblem's best mixture
    work: float  # see `Solution.work`


class _Pricing:
    """The pricing subproblems, and the work that they have taken."""

    def __init__(self, problem: CoupledProblem) -> None:
        self.problem, self.work = problem, 0.0

    def at(self, prices: np.ndarray) -> tuple[list[list[Rates]], float]:
        """The policies that each subproblem met, and the sum of their lower bounds."""
        solutions, by_subproblem = [], self.problem.prices_by_subproblem(prices)
        for solver, own in zip(self.problem.subproblems, by_subproblem, strict=True):
            solutions.append(solver.solve(own))
            progress.step()
        policies, lower_bounds, work = zip(*solutions, strict=True)
        self.work += sum(work)
        total = float(self.problem.counts @ lower_bounds)
        rent = float(prices @ [limit.amount for limit in self.problem.limits])
        if total - rent > self.problem.highest_cost + 1e-9 * (abs(total) + rent):
            raise InfeasibleError(prices)
        return list(policies), total

    def column(self, prices: np.ndarray) -> Column:
        """The best policies together, with their use of the first limit."""
        (met, lower_bound), (_, counts, limits, _) = self.at(prices), self.problem
        best, uses = [own[-1] for own in met], np.zeros(len(met))
        for resource, _, owner in limits:
            users = range(len(best)) if owner is None else [owner]
            uses[users] = [best[user].get(resource, 0.0) for user in users]
        costs = [each[COST] for each in best]
        return Column(float(counts @ costs), float(counts @ uses), lower_bound, best)


def solve_dual(
    problem: CoupledProblem,
    guess: np.ndarray,
    scales: np.ndarray,
    tolerance: float,
    most_work: float = math.inf,
) -> DualSolution:
    """Maximise L from the prices `guess`, whose rough sizes `scales` are above 0."""
    pricing = _Pricing(problem)
    if len(problem.limits) > 1:
        return _within_boxes(pricing, guess, _FIRST_BOX * scales, tolerance, most_work)
    if problem.limits:
        price, value, cost, rates = find_price(
            lambda price: pricing.column(np.array([price])),
            problem.limits[0].amount,
            float(guess[0]),
            float(_FIRST_BOX * scales[0]),
            tolerance,
            lambda: pricing.work > most_work,
        )
        guess = np.array([price])
    else:
        cost, _, value, rates = pricing.column(guess)
    return DualSolution(value, max(cost - value, 0.0), guess, rates, pricing.work)


def _within_boxes(
    pricing: _Pricing, prices: np.ndarray, box: np.ndarray, tolerance: float, most_work: float
) -> DualSolution:
    from aoi_gym.mdp.boxstep import solve_master  # it loads HiGHS

    _, counts, limits, _ = pricing.problem
    amounts = np.array([limit.amount for limit in limits])
    columns: list[dict[tuple[float, ...], Rates]] = [{} for _ in counts]
    centre, best, gap, rates = prices, -math.inf, math.inf, list[Rates]()
    for _ in range(_MOST_ROUNDS):
        met, value = pricing.at(prices)
        for own, policies in zip(columns, met, strict=True):
            own.update((tuple(each.values()), each) for each in policies)
        if (value := value - float(prices @ amounts)) > best:
            best, centre = value, prices
        master = solve_master(counts, limits, [[*own.values()] for own in columns], centre, box)
        if master is None:
            gap, rates = math.inf, rates or [own[-1] for own in met]
            break
        stalled = np.allclose(master.prices, prices, rtol=1e-10, atol=0)
        settled = stalled or master.value - best <= tolerance * abs(master.value)
        prices, rates = master.prices, master.rates
        gap = math.inf if master.at_wall.any() else max(master.value - best, 0.0)
        if pricing.work > most_work or (settled and not master.at_wall.any()):
            break
        if settled or value == best:
            box = np.where(master.at_wall, (4 if settled else 2) * master.box, box)
    return DualSolution(best, gap, centre, rates, pricing.work)
