"""Whittle's index of a process with a passive and an active action.

A state's index is the highest price of the resource at which acting there is optimal. Under one
policy, the advantage of acting is linear in the price. So we raise the price to the next root of
those lines, solve again, and note which states have turned passive. The process is indexable if
none turns back. One that turns back to gain less than 2 % of the price passes, and keeps the price
at which it first turned passive as its index.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np

from aoi_gym.core import progress
from aoi_gym.core.errors import NotApplicableError
from aoi_gym.mdp.policy_iteration import PolicyIteration
from aoi_gym.mdp.process import COST, DecisionProcess, Solver

_CLEAR_RETURN = 0.02  # of the price: an advantage this large is no rounding error
_JUST_PAST = 1e-7
_USUAL_RANGE = 1e4  # from the least index to the greatest
_NEVER = -1.0


class QSolver(Solver, Protocol):
    def q_values(self, weights: Mapping[str, float]) -> np.ndarray:
        """Of the latest policy, for a weighted sum of the cost and the uses."""


class Arm(NamedTuple):
    """One process of a restless bandit. Its states form an array of any shape."""

    solver: QSolver
    resource: str
    passive: Any  # the index that takes each state's Q-value of resting from the solver's
    active: Any
    may_act: np.ndarray  # by state
    name: str
    where: Callable[..., str]  # given a state's place, as in "at age 3"

    @classmethod
    def of(
        cls,
        process: DecisionProcess,
        passive: np.ndarray,
        resource: str,
        name: str,
        where: Callable[[int], str],
    ) -> "Arm":
        """`passive` has a pair of each state, which has at most one other."""
        active = other_pairs(process, passive)
        solver = PolicyIteration(process, active)
        return cls(solver, resource, passive, active, active != passive, name, where)

    def advantages(self, weights: Mapping[str, float]) -> np.ndarray:
        """By state: the Q-value of resting less that of acting."""
        q_values = self.solver.q_values(weights)
        return q_values[self.passive] - q_values[self.active]


def other_pairs(process: DecisionProcess, pairs: np.ndarray) -> np.ndarray:
    """By state: the other of its two pairs, or the same if it has only one."""
    last = np.append(process.first_pairs[1:], len(process.state)) - 1
    return process.first_pairs + last - pairs


class Indices(NamedTuple):
    """By state. An index is −1 where acting is not allowed, or not worth doing even for nothing."""

    values: np.ndarray
    errors: np.ndarray  # estimates


class NotIndexableError(NotApplicableError):
    """Acting in some state is worth a higher price and not a lower one."""


def whittle_indices(arm: Arm, most_prices: int) -> Indices:
    """The prices rise by steps that would take about `most_prices` to cover all indices.

    An index is exact if no other lies within its step. Otherwise it is the mean of its roots at
    the two ends of the step.
    """

    def choices_at(price: float) -> tuple[np.ndarray, np.ndarray]:
        """What acting gains, and at what price it would gain nothing."""
        arm.solver.solve({arm.resource: price})
        progress.step()
        saved, used = arm.advantages({COST: 1.0}), arm.advantages({arm.resource: 1.0})
        roots = np.divide(-saved, used, out=np.full(used.shape, np.inf), where=used < -1e-9)
        return np.where(arm.may_act, saved + price * used, -np.inf), roots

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
            raise NotIndexableError(
                f"{arm.name} has no Whittle index, as it is not indexable: "
                f"{arm.where(*np.argwhere(returning)[0].tolist())}, acting is worth a higher price "
                "and not a lower one; use price-index"
            )
        stops = acts & (gains < 0)
        ends = [each[stops].clip(earlier, price) for each in (roots, later_roots)]
        index[stops], errors[stops] = (ends[0] + ends[1]) / 2, np.abs(ends[0] - ends[1]) / 2
        acts, roots = acts & ~stops, later_roots
    index[acts] = 2 * price
    return Indices(index, errors)
