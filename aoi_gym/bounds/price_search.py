"""Finding the price at which the use of one resource meets its limit."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from aoi_gym.errors import BoundError

_TOLERANCE = 1e-10
_MOST_ROUNDS = 1000


class Plan(NamedTuple):
    """The cheapest behaviour at some price."""

    cost: float  # without the resource's price
    use: float
    floor: float  # no behaviour costs less, with the price paid
    rates: np.ndarray  # whatever mixes linearly when plans share the time
    detail: Any


class Settlement(NamedTuple):
    """The best mixture of plans within the limit."""

    price: float
    floor: float  # no behaviour within the limit costs less
    rates: np.ndarray
    detail: Any  # of the plan at `price`


def settle(cheapest: Callable[[float], Plan], limit: float, guess: float) -> Settlement:
    """Maximise the dual function, which is concave and piecewise linear, by crossing tangents."""
    over = cheapest(0.0)
    if over.use <= limit * (1 + 1e-12):
        return Settlement(0.0, over.floor, over.rates, over.detail)
    price = guess
    while (under := cheapest(price)).use > limit:
        over, price = under, 4 * price
        if price > 1e290:
            raise BoundError("the prices overflow; use a flatter penalty or a larger budget")
    for _ in range(_MOST_ROUNDS):
        price = max((under.cost - over.cost) / (over.use - under.use), 0.0)
        share = (limit - under.use) / (over.use - under.use)
        mixed_cost = share * over.cost + (1 - share) * under.cost
        plan = cheapest(price)
        floor = plan.floor - price * limit
        priced = plan.cost + price * (plan.use - limit)
        if mixed_cost - priced <= _TOLERANCE * mixed_cost + 1e-14 * price * limit:
            rates = share * over.rates + (1 - share) * under.rates
            return Settlement(price, floor, rates, plan.detail)
        over, under = (plan, under) if plan.use > limit else (over, plan)
    raise BoundError("the search for a price did not converge")
