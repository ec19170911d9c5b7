"""Finding the prices of channels, servers and energy, by column generation.

Each policy that a device has tried is a column: its rates say what it would cost at any prices.
The best prices by the columns so far are tried next, within a box around the best yet.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from aoi_gym.errors import BoundError

_MOST_ROUNDS = 150
_FIRST_BOX = 0.3  # of each price's scale


class Rates(NamedTuple):
    """What one device's policy does per slot."""

    penalty: float = 0.0
    energy: float = 0.0
    channel: float = 0.0
    server: float = 0.0
    local: float = 0.0  # jobs
    offload: float = 0.0
    at_cap: float = 0.0  # the share of time that is spent at the age cap


class Prices(NamedTuple):
    energy: float
    channel: float
    server: float

    def weights(self) -> Rates:
        return Rates(1.0, *self)


class Buyer(Protocol):
    def cheapest(self, prices: Prices) -> tuple[list[Rates], float]:
        """Some policies, and a floor under the cost of any, with these prices paid."""


class Market(NamedTuple):
    """The types of device, and what they may use per slot. An infinite limit has no price."""

    buyers: Sequence[Buyer]
    counts: np.ndarray
    budgets: np.ndarray  # of one device
    channels: float
    servers: float

    @property
    def limits(self) -> np.ndarray:
        """In the order of a vector of prices: channels, servers, and each type's energy."""
        return np.concatenate([[self.channels, self.servers], self.counts * self.budgets])


class Clearing(NamedTuple):
    floor: float  # no mixture of policies within the limits has a lower penalty
    prices: np.ndarray
    rates: list[Rates]  # of each type's best mixture


def prices_of(vector: np.ndarray, buyer: int) -> Prices:
    return Prices(*vector[[2 + buyer, 0, 1]].tolist())


def clear(market: Market, guess: np.ndarray, scales: np.ndarray, tolerance: float) -> Clearing:
    """`scales` are rough sizes of the prices, above 0."""
    priced = np.isfinite(market.limits)
    limits = np.where(priced, market.limits, 0.0)
    columns: list[dict[Rates, None]] = [{} for _ in market.buyers]
    best, centre, box = -math.inf, guess * priced, _FIRST_BOX * scales * priced
    prices = centre
    for _ in range(_MOST_ROUNDS):
        floor = -float(prices @ limits)
        for index, buyer in enumerate(market.buyers):
            met, own_floor = buyer.cheapest(prices_of(prices, index))
            columns[index].update(dict.fromkeys(met))
            floor += market.counts[index] * own_floor
        tried = prices
        if floor > best:
            best, centre = floor, prices
        low, high = np.maximum(centre - box, 0), centre + box
        prices, hope, rates = _best_by_columns(market, columns, limits, low, high, centre)
        at_wall = (box > 0) & (
            (prices > high - 1e-6 * box) | (low > 0) & (prices < low + 1e-6 * box)
        )
        stalled = np.allclose(prices, tried, rtol=1e-10, atol=0)
        # Beyond the box, the columns may promise more than within it.
        if hope - best <= tolerance * abs(hope) * (1e-3 if at_wall.any() else 1) or stalled:
            if not at_wall.any() or (box > 1e6 * scales).any() or hope - best < 1e-12 * abs(hope):
                break
            box = np.where(at_wall, 4 * box, box)
        elif floor == best:
            box = np.where(at_wall, 2 * box, box)
    return Clearing(float(best), centre, rates)


def _best_by_columns(
    market: Market,
    columns: list[dict[Rates, None]],
    limits: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    centre: np.ndarray,
) -> tuple[np.ndarray, float, list[Rates]]:
    """The best prices if no type had another policy, their value, and each type's mixture."""
    rates = np.array([column for own in columns for column in own])
    table, rows = Rates(*rates.T), np.arange(len(rates))
    owner = np.repeat(np.arange(len(columns)), list(map(len, columns)))
    places = np.concatenate([0 * owner, 0 * owner + 1, 2 + owner])
    amounts = np.concatenate([table.channel, table.server, table.energy])
    uses = sparse.csr_array((amounts, (np.tile(rows, 3), places)), (len(rows), len(limits)))
    # The unknowns are moves from the centre, in units that suit the solver's tolerances.
    costs, least = table.penalty + uses @ centre, np.full(len(columns), np.inf)
    np.minimum.at(least, owner, costs)
    unit = 1e-3 * (float(market.counts @ least) or 1.0)
    spans = np.where(high > low, high - low, 1.0)
    own_cost = sparse.csr_array((np.ones(len(rows)), (rows, owner)), (len(rows), len(columns)))
    weights = market.counts[owner] / unit
    matrix = sparse.hstack([own_cost, -(uses * spans) * weights[:, None]])
    bounds = [(None, None)] * len(columns) + [
        *zip((low - centre) / spans, (high - centre) / spans, strict=True)
    ]
    aims = np.concatenate([-np.ones(len(columns)), limits * spans / unit])
    found = linprog(aims, matrix, np.minimum(weights * (costs - least[owner]), 1e15), bounds=bounds)
    if found.status:
        raise BoundError(f"the prices were not found ({found.message}); use a flatter penalty")
    mixed = own_cost.T @ (-found.ineqlin.marginals[:, None] * rates)
    prices = np.clip(centre + spans * found.x[len(columns) :], low, high)
    hope = float(market.counts @ least - centre @ limits) - unit * found.fun
    return prices, hope, [Rates(*row) for row in mixed.tolist()]
