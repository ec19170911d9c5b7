"""A decision process as data, and what every solver of one offers."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

if TYPE_CHECKING:
    from scipy.sparse import csr_array

COST = "(cost)"  # in brackets, so that no resource has this name

Prices = Mapping[str, float]  # by resource; one that is left out is free
Rates = Mapping[str, float]  # a policy's long-run means per slot: COST, and each use by its name


@dataclass(frozen=True, eq=False)
class DecisionProcess:
    """A finite semi-Markov decision process, as its allowed pairs of a state and an action.

    Every array has one entry for each pair, in the order of the states. A slotted process is one
    whose durations are all 1.
    """

    state: np.ndarray
    action: np.ndarray
    transitions: "csr_array"  # (pairs, states): the probabilities of the next state
    amounts: Mapping[str, np.ndarray]  # COST and the uses, summed until the next state
    duration: np.ndarray  # the mean slots until then, above 0
    start: np.ndarray  # (states,): the distribution of the first state

    @property
    def num_states(self) -> int:
        return len(self.start)

    @cached_property
    def first_pairs(self) -> np.ndarray:
        """(states,): where each state's pairs begin."""
        return np.searchsorted(self.state, np.arange(self.num_states))

    def weighted(self, weights: Mapping[str, float]) -> np.ndarray:
        """Each pair's weighted sum of the named amounts."""
        total = np.zeros(len(self.state))
        for name, weight in weights.items():
            if weight and name in self.amounts:
                total += weight * self.amounts[name]
        return total

    def minimising_pairs(self, by_pair: np.ndarray) -> np.ndarray:
        """(states,): each state's first pair with the least value."""
        is_least = by_pair <= np.minimum.reduceat(by_pair, self.first_pairs)[self.state]
        numbers = np.where(is_least, np.arange(len(by_pair)), len(by_pair))
        return np.minimum.reduceat(numbers, self.first_pairs)

    def with_pairs_of(self, other: "DecisionProcess", kept: np.ndarray) -> "DecisionProcess":
        """Also the `kept` pairs of a process with the same states and names, after its own."""
        from scipy import sparse

        order = np.argsort(np.append(self.state, other.state[kept]), kind="stable")

        def both(own: np.ndarray, others: np.ndarray) -> np.ndarray:
            return np.append(own, others[kept])[order]

        return DecisionProcess(
            both(self.state, other.state),
            both(self.action, other.action),
            sparse.vstack([self.transitions, other.transitions[kept]], "csr")[order],
            {name: both(each, other.amounts[name]) for name, each in self.amounts.items()},
            both(self.duration, other.duration),
            self.start,
        )

    def restricted(self, kept: np.ndarray) -> "DecisionProcess":
        """Only the `kept` pairs and their states, to which alone they must lead.

        It starts in any of them, if the start is not among them.
        """
        states, numbers = np.unique(self.state[kept], return_inverse=True)
        start = self.start[states] if self.start[states].any() else np.ones(len(states))
        return DecisionProcess(
            numbers,
            self.action[kept],
            self.transitions[kept][:, states],
            {name: each[kept] for name, each in self.amounts.items()},
            self.duration[kept],
            start / start.sum(),
        )


class Limit(NamedTuple):
    """The most of a resource that may be used per slot, in the long run."""

    resource: str
    amount: float
    owner: int | None = None  # the subproblem whose processes alone it limits, all together


class Solution(NamedTuple):
    """What a solver finds at some prices."""

    policies: list[Rates]  # those that it met; the best is last
    lower_bound: float  # no policy's priced cost per slot is less
    work: float = 0.0  # about the seconds of one core, from sizes and not from a clock


class Solver(Protocol):
    def solve(self, prices: Prices) -> Solution:
        """Minimise the long-run mean of the cost plus the priced uses."""


def with_cost(prices: Prices) -> dict[str, float]:
    """The weights of a Lagrangian."""
    return {COST: 1.0, **prices}


def priced_cost(rates: Rates, prices: Prices) -> float:
    return rates[COST] + sum(price * rates.get(name, 0.0) for name, price in prices.items())


def mixture(policies: Iterable[Rates], shares: Iterable[float]) -> Rates:
    """The rates of policies that share the time."""
    mixed: dict[str, float] = {}
    for rates, share in zip(policies, shares, strict=True):
        for name, rate in rates.items():
            mixed[name] = mixed.get(name, 0.0) + float(share) * rate
    return mixed
