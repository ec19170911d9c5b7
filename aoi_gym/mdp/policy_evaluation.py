"""The gains and biases of one policy, which may be periodic or multichain.

With the transition matrix P, amounts c and durations τ, the gain g and the bias v solve

    g = P g,    v = c − g τ + P v.

Each recurrent class has a gain of its own, and a transient state has the mean of those that it
ends in. We stop the chain at one reference state in each class, where v is 0. What is left of I − P
is an M-matrix, which we factor.

A set of states that is left once in 10²⁰ slots would make that matrix singular in floating point.
So its diagonal is raised by a leak of 10⁻¹², whose effect a step of iterative refinement removes.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from aoi_gym.mdp.factoring import factor
from aoi_gym.mdp.process import DecisionProcess, Rates

LEAK = 1e-12
_RARE = 100  # times fewer visits than the most: such a reference state would cost digits
_MOST_GUESSING_STEPS = 64
_TOO_RARE = 1e-250  # to divide by: an end that the leak all but hides counts as any


class Evaluation(NamedTuple):
    """The tables go by state and by `names`. A weighted sum of amounts has that sum of them."""

    names: Sequence[str]
    gains: np.ndarray  # with one row for all states, if there is one recurrent class
    biases: np.ndarray
    leaky_biases: np.ndarray  # before the refinement
    visits: np.ndarray  # by state: per slot, in the long run from the start
    rates: Rates  # of all amounts, from the start
    unfinished: float  # the highest probability, from any state, of leaking before a class
    fill: int  # the entries of the factors


def evaluate_policy(
    process: DecisionProcess, policy: np.ndarray, names: Sequence[str], usual: np.ndarray
) -> Evaluation:
    """`policy` has each state's pair, and `usual` is a guess at how often each state is visited."""
    transitions, duration = process.transitions[policy], process.duration[policy]
    transitions.eliminate_zeros()  # they would count as links between classes
    classes = _recurrent_classes(transitions)
    amounts = np.column_stack([process.amounts[name][policy] for name in names])
    usual, arriving = usual + 1e-3 * usual.mean(), transitions.T
    # A wrong guess means factoring twice, which costs more the more outcomes a state has.
    for _ in range(min(3 * transitions.nnz // len(policy), _MOST_GUESSING_STEPS)):
        usual += arriving @ usual
    chain = _StoppedChain(transitions, duration, classes, amounts, usual)
    if chain.cycle_visits.max() > _RARE:
        usual = chain.cycle_visits
        del chain  # so that two sets of factors are never held
        chain = _StoppedChain(transitions, duration, classes, amounts, usual)
    visits = chain.long_run_visits(process.start)
    rates = {name: float(visits @ each[policy]) for name, each in process.amounts.items()}
    gains, leaky_biases = chain.gains_and_biases(amounts)
    more_gains, more_biases = chain.gains_and_biases(LEAK * leaky_biases)
    biases = chain.centred(leaky_biases + more_biases)
    return Evaluation(
        names,
        gains + more_gains,
        biases,
        leaky_biases,
        visits,
        rates,
        chain.unfinished(),
        chain.fill,
    )


def _recurrent_classes(transitions: sparse.csr_array) -> np.ndarray:
    """By state: the number of its class, or −1 if it is transient."""
    count, labels = connected_components(transitions, connection="strong")
    sources = np.repeat(labels, np.diff(transitions.indptr))
    is_closed = np.ones(count, bool)
    is_closed[sources[sources != labels[transitions.indices]]] = False
    return np.where(is_closed, np.cumsum(is_closed) - 1, -1)[labels]


def _stopped_matrix(transitions: sparse.csr_array, is_reference: np.ndarray) -> sparse.csc_array:
    """(1 + leak) I − P, without the moves into reference states."""
    states, targets = np.arange(len(is_reference)), transitions.indices
    kept = is_reference[targets] == 0
    sources = np.repeat(states, np.diff(transitions.indptr))[kept]
    entries = np.append(np.full(len(states), 1 + LEAK), -transitions.data[kept])
    places = np.append(states, sources), np.append(states, targets[kept])
    return sparse.csc_array((entries, places), transitions.shape)


class _StoppedChain:
    """A chain that stops on reaching a reference state: the most `usual` one of each class."""

    def __init__(
        self,
        transitions: sparse.csr_array,
        duration: np.ndarray,
        classes: np.ndarray,
        amounts: np.ndarray,
        usual: np.ndarray,
    ) -> None:
        self._duration, self._recurrent = duration, np.flatnonzero(classes >= 0)
        self._classes = classes[self._recurrent]
        most = np.zeros(self._classes.max() + 1)
        np.maximum.at(most, self._classes, usual[self._recurrent])
        busiest = self._recurrent[usual[self._recurrent] == most[self._classes]]
        self._references = busiest[np.unique(classes[busiest], return_index=True)[1]]
        is_reference = np.zeros(len(classes))
        is_reference[self._references] = 1
        self._transitions = transitions
        self._factors = factor(_stopped_matrix(transitions, is_reference), amounts)
        self.fill: int = self._factors.lu.nnz
        # By state: its visits from one visit to its class's reference state until the next.
        self.cycle_visits = self._factors.solve(is_reference, transposed=True)
        self._leaky_visits = self._per_slot(self.cycle_visits)
        self._visits = self._per_slot(self._refined(self.cycle_visits, transposed=True))

    @property
    def _is_unichain(self) -> bool:
        return len(self._references) == 1

    def _refined(self, solution: np.ndarray, transposed: bool = False) -> np.ndarray:
        return solution + LEAK * self._factors.solve(solution, transposed)

    def _per_slot(self, visits: np.ndarray) -> np.ndarray:
        """By recurrent state, for a run in its class."""
        visits = visits[self._recurrent]
        slots = np.bincount(self._classes, visits * self._duration[self._recurrent])
        return visits / slots[self._classes]

    def _class_means(self, visits: np.ndarray, amounts: np.ndarray) -> np.ndarray:
        """(classes, names)"""
        sums = [np.bincount(self._classes, visits * each[self._recurrent]) for each in amounts.T]
        return np.array(sums).T

    def _at_the_end(self, by_class: np.ndarray) -> np.ndarray:
        """By state: the mean of these rows over the classes that a run from it ends in."""
        if self._is_unichain:
            return by_class
        arrivals = self._transitions[:, self._references]
        with_ones = np.column_stack([by_class, np.ones(len(by_class))])
        sums = self._refined(self._factors.solve(arrivals @ with_ones))
        sums[sums[:, -1] < _TOO_RARE] = with_ones[0]
        means = sums[:, :-1] / sums[:, -1:]
        means[self._recurrent] = by_class[self._classes]
        return means

    def unfinished(self) -> float:
        if self._is_unichain:
            return 0.0
        arrivals = self._transitions[:, self._references].sum(axis=1)
        finished = self._refined(self._factors.solve(arrivals))
        finished[self._recurrent] = 1
        return 1 - float(finished.min())

    def long_run_visits(self, start: np.ndarray) -> np.ndarray:
        shares, visits = np.ones(1), np.zeros(len(start))
        if not self._is_unichain:
            passing = self._refined(self._factors.solve(start, transposed=True), transposed=True)
            shares = (passing @ self._transitions)[self._references] + _TOO_RARE
        visits[self._recurrent] = (shares / shares.sum())[self._classes] * self._visits
        return visits

    def gains_and_biases(self, amounts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """With the leak, which acts as a return to the reference state."""
        gains = self._at_the_end(self._class_means(self._leaky_visits, amounts))
        biases = self._factors.solve(amounts - self._duration[:, None] * gains)
        biases[self._references] = 0
        return gains, biases

    def centred(self, biases: np.ndarray) -> np.ndarray:
        """With a mean of 0 in each class, so that classes of one gain can be compared."""
        if self._is_unichain:
            return biases
        means = self._class_means(self._visits, self._duration[:, None] * biases)
        return biases - self._at_the_end(means)
