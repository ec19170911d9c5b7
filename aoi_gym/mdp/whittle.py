"""Whittle's index of a process with a passive and an active action.

A state's index is the highest price of the resource at which acting there is optimal. Under one
policy, the advantage of acting is linear in the price. So we raise the price to the next root of
those lines, solve again, and note which states have turned passive. The process is indexable if
none turns back. One that turns back to gain less than 2 % of the price passes, and keeps the price
at which it first turned passive as its index.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from aoi_gym.core import progress
from aoi_gym.core.errors import AoIError
from aoi_gym.mdp.process import COST, Solver

# By state: the Q-value of resting less that of acting, for weights of the cost and the uses.
Advantages = Callable[[Mapping[str, float]], np.ndarray]

_CLEAR_RETURN = 0.02  # of the price: an advantage this large is no rounding error
_JUST_PAST = 1e-7
_USUAL_RANGE = 1e4  # from the least index to the greatest
_NEVER = -1.0


class Indices(NamedTuple):
    """By state. An index is −1 where acting is not allowed, or not worth doing even for nothing."""

    values: np.ndarray
    errors: np.ndarray  # estimates


class NotIndexableError(AoIError):
    """Acting in `state` is worth a higher price and not a lower one."""

    def __init__(self, state: tuple[int, ...]) -> None:
        super().__init__(f"the state {state} has no index")
        self.state = state


def whittle_indices(
    solver: Solver, advantages: Advantages, may_act: np.ndarray, resource: str, most_prices: int
) -> Indices:
    """The prices rise by steps that would take about `most_prices` to cover all indices.

    An index is exact if no other lies within its step. Otherwise it is the mean of its roots at
    the two ends of the step.
    """

    def choices_at(price: float) -> tuple[np.ndarray, np.ndarray]:
        """What acting gains, and at what price it would gain nothing."""
        solver.solve({resource: price})
        progress.step()
        saved, used = advantages({COST: 1.0}), advantages({resource: 1.0})
        roots = np.divide(-saved, used, out=np.full(used.shape, np.inf), where=used < -1e-9)
        return np.where(may_act, saved + price * used, -np.inf), roots

    price = 0.0
    gains, roots = choices_at(price)
    acts = gains >= 0
    index, errors = np.where(acts, np.inf, _NEVER), np.zeros(acts.shape)
    first = np.sort(roots[acts & np.isfinite(roots) & (roots > 0)])
    low, high = (first[len(first) // 20], first[-1]) if first.size else (1.0, 1.0)
    least_rise = max(high / low, _USUAL_RANGE) ** (1 / most_prices)
    while (ending := acts & np.isfinite(roots)).any() and price < 1e290:
        # Rounding can leave a root that should be 0 just above it. The steps need not start there.
        nearest = max(roots[ending].min() * (1 + _JUST_PAST), 1e-9 * low)
        rise = least_rise if price > low / 100 else max(least_rise, 2)
        earlier, price = price, max(nearest, price * rise)
        gains, later_roots = choices_at(price)
        if (returning := ~acts & (gains > _CLEAR_RETURN * price)).any():
            raise NotIndexableError(tuple(np.argwhere(returning)[0].tolist()))
        stops = acts & (gains < 0)
        ends = [each[stops].clip(earlier, price) for each in (roots, later_roots)]
        index[stops], errors[stops] = (ends[0] + ends[1]) / 2, np.abs(ends[0] - ends[1]) / 2
        acts, roots = acts & ~stops, later_roots
    index[acts] = 2 * price
    return Indices(index, errors)
