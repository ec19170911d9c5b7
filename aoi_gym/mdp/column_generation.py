"""The Lagrangian relaxation of a weakly coupled problem, by Dantzig–Wolfe column generation.

Subproblem i stands for nᵢ like processes, and the limits b hold on average. At prices y ≥ 0,

    L(y) = Σ nᵢ min over policies (cost + y · uses) − y · b

is a lower bound. Each policy met so far is a column, and the master problem maximises L as if there
were no others. It keeps within a box around the best prices yet (the boxstep method), since prices
would otherwise swing between extremes.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from aoi_gym import progress
from aoi_gym.mdp.process import COST, Prices, Rates, Solver

_MOST_ROUNDS = 200
_FIRST_BOX = 0.3  # of each price's scale
# These keep the master problem's numbers in the range that HiGHS resolves.
_WIDEST_BOX = 1e4  # times the price at which a limit is worth all the cost
_LARGEST_COEFFICIENT = 1e6


class Limit(NamedTuple):
    """The most of a resource that may be used per slot, in the long run."""

    resource: str
    amount: float
    owner: int | None = None  # the subproblem whose processes alone it limits, all together


class CoupledProblem(NamedTuple):
    subproblems: Sequence[Solver]
    counts: np.ndarray
    limits: Sequence[Limit]

    def prices_by_subproblem(self, prices: np.ndarray) -> list[Prices]:
        """`prices` has one entry for each limit."""
        found: list[dict[str, float]] = [{} for _ in self.subproblems]
        for limit, price in zip(self.limits, prices.tolist(), strict=True):
            for own in found if limit.owner is None else [found[limit.owner]]:
                own[limit.resource] = price
        return list(found)


class DualSolution(NamedTuple):
    value: float  # no mixture of policies within the limits costs less
    gap: float  # how much more the best such mixture may cost; infinite if that is not known
    prices: np.ndarray  # by limit
    rates: list[Rates]  # of each subproblem's best mixture
    work: float  # see `Solution.work`


class _Master(NamedTuple):
    value: float
    prices: np.ndarray
    rates: list[Rates]
    box: np.ndarray  # as it was used
    at_wall: np.ndarray  # the prices that only the box holds back


def solve_dual(
    problem: CoupledProblem,
    guess: np.ndarray,
    scales: np.ndarray,
    tolerance: float,
    most_work: float = math.inf,
) -> DualSolution:
    """Maximise L from the prices `guess`, whose rough sizes `scales` are above 0."""
    amounts = np.array([limit.amount for limit in problem.limits])
    columns: list[dict[tuple[float, ...], Rates]] = [{} for _ in problem.subproblems]
    prices, centre, box = guess, guess, _FIRST_BOX * scales
    best, gap, rates, work = -math.inf, math.inf, list[Rates](), 0.0
    for _ in range(_MOST_ROUNDS):
        value, latest = -float(prices @ amounts), []
        for index, own in enumerate(problem.prices_by_subproblem(prices)):
            met, lower_bound, effort = problem.subproblems[index].solve(own)
            columns[index].update((tuple(each.values()), each) for each in met)
            value += problem.counts[index] * lower_bound
            work += effort
            latest.append(met[-1])
            progress.step()
        if value > best:
            best, centre = value, prices
        if not problem.limits:
            costs = problem.counts @ [each[COST] for each in latest]
            return DualSolution(float(best), max(costs - best, 0.0), centre, latest, work)
        master = _solve_master(problem, [list(own.values()) for own in columns], centre, box)
        if master is None:
            return DualSolution(float(best), math.inf, centre, rates or latest, work)
        stalled = np.allclose(master.prices, prices, rtol=1e-10, atol=0)
        prices, rates = master.prices, master.rates
        gap = math.inf if master.at_wall.any() else max(master.value - best, 0.0)
        if work > most_work:
            break
        if master.value - best <= tolerance * abs(master.value) or stalled:
            if not master.at_wall.any():
                break
            box = np.where(master.at_wall, 4 * master.box, box)
        elif value == best:
            box = np.where(master.at_wall, 2 * master.box, box)
    return DualSolution(float(best), gap, centre, rates, work)


def _uses(limits: Sequence[Limit], columns: list[list[Rates]]) -> sparse.csr_array:
    """(columns, limits)."""
    ends = np.cumsum([0, *map(len, columns)]).tolist()
    flat, uses = [each for own in columns for each in own], []
    for place, (resource, _, owner) in enumerate(limits):
        rows = range(len(flat)) if owner is None else range(ends[owner], ends[owner + 1])
        uses += [(flat[row].get(resource, 0.0), row, place) for row in rows]
    amounts, *places = zip(*uses, strict=True) if uses else ((), (), ())
    return sparse.csr_array((amounts, np.array(places, int)), (len(flat), len(limits)))


def _solve_master(
    problem: CoupledProblem, columns: list[list[Rates]], centre: np.ndarray, box: np.ndarray
) -> _Master | None:
    """The best prices in the box if no subproblem had another policy. None if HiGHS fails."""
    counts, amounts = problem.counts, np.array([limit.amount for limit in problem.limits])
    owner = np.repeat(np.arange(len(columns)), list(map(len, columns)))
    uses = _uses(problem.limits, columns)
    costs = np.array([each[COST] for own in columns for each in own]) + uses @ centre
    least = np.full(len(columns), np.inf)
    np.minimum.at(least, owner, costs)
    size = float(counts @ np.abs(least)) or float(box @ amounts) or 1.0
    box = np.maximum(np.minimum(box, min(_WIDEST_BOX * size, 1e290) / amounts), 1e-9 * centre)
    low, high = np.maximum(centre - box, 0), centre + box
    # The unknowns are each subproblem's value and each price's move, in units free of the user's.
    unit, spans = 1e-3 * size, high - low
    weights = counts[owner] / unit
    membership = sparse.csr_array((np.ones(len(owner)), (np.arange(len(owner)), owner)))
    matrix = sparse.hstack([membership, -(uses * spans) * weights[:, None]], "csr")
    damping = np.minimum(_LARGEST_COEFFICIENT / abs(matrix).max(axis=1).toarray().ravel(), 1)
    with np.errstate(over="ignore"):
        slack = np.minimum(damping * weights * (costs - least[owner]), 1e15)
    moves = zip((low - centre) / spans, (high - centre) / spans, strict=True)
    bounds = [(None, None)] * len(columns) + list(moves)
    aims = np.concatenate([-np.ones(len(columns)), amounts * spans / unit])
    for method in ("highs", "highs-ipm"):
        found = linprog(aims, matrix * damping[:, None], slack, bounds=bounds, method=method)
        if found.status == 0:
            break
    else:
        return None
    shares = np.maximum(-found.ineqlin.marginals * damping, 0)
    excess = (counts[owner] * shares) @ uses / amounts - 1
    prices = np.clip(centre + spans * found.x[len(columns) :], low, high)
    at_top, at_bottom = prices > high - 1e-6 * box, (low > 0) & (prices < low + 1e-6 * box)
    return _Master(
        float(counts @ least - centre @ amounts) - unit * found.fun,
        prices,
        list(map(_mixture, columns, np.split(shares, np.cumsum(np.bincount(owner))[:-1]))),
        box,
        at_top & (excess > 1e-8) | at_bottom & (excess < -1e-8),
    )


def _mixture(columns: list[Rates], shares: np.ndarray) -> Rates:
    mixed: dict[str, float] = {}
    for column, share in zip(columns, shares.tolist(), strict=True):
        for name, rate in column.items():
            mixed[name] = mixed.get(name, 0.0) + share * rate
    return mixed
