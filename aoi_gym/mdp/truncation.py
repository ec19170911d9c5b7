"""The one rule for a cap on the age: what holding the penalty there hides, and when to raise it.

Let a policy spend the shares m of its time at the cap H, and m′ from the age H − d on. If its tail
goes on falling by ρ = (m / m′)^(1/d) in each slot, its true cost is higher by

    m Σ_{k≥1} ρᵏ (f(H + k) − f(H + k − 1)).

That policy is feasible, so the optimum is higher by no more than this truncation error.
"""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from aoi_gym.core.errors import PenaltyOverflowError
from aoi_gym.mdp.process import Rates

AT_CAP, NEAR_CAP = "(at the cap)", "(near the cap)"
LARGEST_PENALTY = 1e280  # sums of more could overflow
FOR_EVER = 2.0**50


class Penalty(Protocol):
    def __call__(self, ages: ArrayLike) -> np.ndarray: ...

    def growth(self) -> float: ...


def require_finite(penalty: float) -> None:
    if not penalty <= LARGEST_PENALTY:
        raise PenaltyOverflowError(
            "the penalty overflows at the ages that this system forces; use a flatter penalty"
        )


def near(cap: int) -> int:
    """H − d."""
    return cap - max(cap // 4, 1)


def marks(ages: np.ndarray) -> dict[str, np.ndarray]:
    """Which of these rising ages count towards each share. The last is the cap."""
    return {AT_CAP: ages == ages[-1], NEAR_CAP: ages >= near(int(ages[-1]))}


def truncation_error(penalty: Penalty, cap: int, rates: Rates, least_ratio: float = 0.0) -> float:
    """Per slot. It is infinite if the penalty grows faster than the tail falls.

    A rare slow tail hides behind a common quick one, so ρ is at least the caller's `least_ratio`.
    """
    share = rates.get(AT_CAP, 0.0)
    if share <= 0:
        return 0.0
    decay = math.log(max(rates.get(NEAR_CAP, 0.0) / share, 1.0)) / (cap - near(cap))  # −ln ρ
    decay = min(decay, -math.log(min(least_ratio, 1.0))) if least_ratio else decay
    growth = math.log(penalty.growth())
    if growth >= decay and growth:
        return math.inf
    if growth:
        return share * float(penalty(cap)) * -math.expm1(-growth) / math.expm1(decay - growth)
    reach = min(80 / decay, FOR_EVER) if decay else FOR_EVER
    beyond = np.unique(np.append(0, np.geomspace(1, reach + 1, 1024 if decay else 2).round()))
    values = penalty(cap + beyond)
    if not np.isfinite(values[-1]):
        return math.inf
    return share * float(np.exp(-decay * (beyond[:-1] + 1)) @ np.diff(values))


def negligible_cost(penalty: Penalty, usual_age: float) -> float:
    """An error that does not count however small the value is, as rounding is as large."""
    sizes = (float(penalty(usual_age * 2**doublings)) for doublings in range(24))
    return 1e-10 * min(next(filter(None, sizes), 0.0), LARGEST_PENALTY)


def highest_cap(penalty: Callable[[ArrayLike], np.ndarray], cap: int, most: float) -> int:
    """The greatest age up to `cap` whose penalty is below `most`, or else 1."""
    low, high = 1, cap
    while low < high:
        middle = high if high == cap else (low + high + 1) // 2
        low, high = (middle, high) if penalty(middle) < most else (low, middle - 1)
    return low
