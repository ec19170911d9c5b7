"""Column generation's master problem with several limits, as a linear programme.

The prices keep within a box around the best yet (Marsten's boxstep method), since they would
otherwise swing between extremes.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from aoi_gym.mdp.process import COST, Limit, Rates, mixture

# These keep the numbers in the range that HiGHS resolves.
_WIDEST_BOX = 1e4  # times the price at which a limit is worth all the cost
_LARGEST_COEFFICIENT = 1e6


class Master(NamedTuple):
    value: float
    prices: np.ndarray
    rates: list[Rates]
    box: np.ndarray  # as it was used
    at_wall: np.ndarray  # the prices that only the box holds back


def _uses(limits: Sequence[Limit], columns: list[list[Rates]]) -> sparse.coo_array:
    """(columns, limits)."""
    ends = np.cumsum([0, *map(len, columns)]).tolist()
    flat, uses = [each for own in columns for each in own], []
    for place, (resource, _, owner) in enumerate(limits):
        rows = range(len(flat)) if owner is None else range(ends[owner], ends[owner + 1])
        uses += [(flat[row].get(resource, 0.0), row, place) for row in rows]
    amounts, *places = zip(*uses, strict=True)
    return sparse.coo_array((amounts, np.array(places, int)), (len(flat), len(limits)))


def _cuts(
    owner: np.ndarray, uses: sparse.coo_array, coefficients: np.ndarray
) -> tuple[sparse.coo_array, np.ndarray]:
    """A row for each column: its owner's value, less its priced uses. Also what scaled each row."""
    largest, rows = np.ones(len(owner)), np.arange(len(owner))
    np.maximum.at(largest, uses.row, np.abs(coefficients))
    damping = np.minimum(_LARGEST_COEFFICIENT / largest, 1)
    values = np.append(damping, -coefficients * damping[uses.row])
    places = np.append(rows, uses.row), np.append(owner, owner[-1] + 1 + uses.col)
    return sparse.coo_array((values, places)), damping


def solve_master(
    counts: np.ndarray,
    limits: Sequence[Limit],
    columns: list[list[Rates]],
    centre: np.ndarray,
    box: np.ndarray,
) -> Master | None:
    """The best prices in the box if no subproblem had another policy. None if HiGHS fails."""
    amounts = np.array([limit.amount for limit in limits])
    owner = np.repeat(np.arange(len(columns)), list(map(len, columns)))
    uses = _uses(limits, columns)
    costs = np.array([each[COST] for own in columns for each in own]) + uses @ centre
    least = np.full(len(columns), np.inf)
    np.minimum.at(least, owner, costs)
    size = float(counts @ np.abs(least)) or float(box @ amounts) or 1.0
    box = np.maximum(np.minimum(box, min(_WIDEST_BOX * size, 1e290) / amounts), 1e-9 * centre)
    low, high = np.maximum(centre - box, 0), centre + box
    # The unknowns are each subproblem's value and each price's step, in units free of the user's.
    unit, spans = 1e-3 * size, high - low
    weights = counts[owner] / unit
    matrix, damping = _cuts(owner, uses, uses.data * spans[uses.col] * weights[uses.row])
    with np.errstate(over="ignore"):
        slack = np.minimum(damping * weights * (costs - least[owner]), 1e15)
    steps = zip((low - centre) / spans, (high - centre) / spans, strict=True)
    bounds = [(None, None)] * len(columns) + list(steps)
    aims = np.concatenate([-np.ones(len(columns)), amounts * spans / unit])
    for method in ("highs", "highs-ipm"):
        if (found := linprog(aims, matrix, slack, bounds=bounds, method=method)).status == 0:
            break
    else:
        return None
    shares = np.maximum(-found.ineqlin.marginals * damping, 0)
    used = np.bincount(uses.col, (counts[owner] * shares)[uses.row] * uses.data)
    excess = used / amounts - 1
    prices = np.clip(centre + spans * found.x[len(columns) :], low, high)
    at_top, at_bottom = prices > high - 1e-6 * box, (low > 0) & (prices < low + 1e-6 * box)
    return Master(
        float(counts @ least - centre @ amounts) - unit * found.fun,
        prices,
        list(map(mixture, columns, np.split(shares, np.cumsum(np.bincount(owner))[:-1]))),
        box,
        at_top & (excess > 1e-8) | at_bottom & (excess < -1e-8),
    )
