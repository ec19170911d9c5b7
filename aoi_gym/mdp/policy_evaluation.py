"""The gains and biases of one policy, which may be periodic or multichain.

With the transition matrix P, amounts c and durations τ, the gain g and the bias v solve

    g = P g,    v = c − g τ + P v.

Each recurrent class has a gain of its own, and a transient state has the mean of those that it
ends in. We stop the chain at one reference state in each class, where v is 0. What is left of I − P
is an M-matrix, which sparse LU factors without pivoting, so rare states keep their precision.

A set of states that is left once in 10²⁰ slots would make that matrix singular in floating point.
So its diagonal is raised by a leak of 10⁻¹², whose effect a step of iterative refinement removes.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from aoi_gym.mdp.process import DecisionProcess, Rates

LEAK = 1e-12
_RARE = 100  # times fewer visits than the most: such a reference state would cost digits
_GUESSING_STEPS = 8


class Evaluation(NamedTuple):
    """The tables go by state and by `names`. A weighted sum of amounts has that sum of them.

    It holds no LU factors: they are large, and SciPy frees them only in the thread that made them.
    """

    names: Sequence[str]
    gains: np.ndarray  # with one row for all states, if there is one recurrent class
    biases: np.ndarray
    leaky_biases: np.ndarray  # before the refinement
    visits: np.ndarray  # by state: per slot, in the long run from the start
    rates: Rates  # of all amounts, from the start
    fill: int  # the entries of the factors


def evaluate_policy(
    process: DecisionProcess, policy: np.ndarray, names: Sequence[str], usual: np.ndarray
) -> Evaluation:
    """`policy` has each state's pair, and `usual` is a guess at how often each state is visited."""
    transitions, duration = process.transitions[policy], process.duration[policy]
    transitions.eliminate_zeros()
    classes = _recurrent_classes(transitions)
    usual = usual + 1e-3 * usual.mean()
    for _ in range(_GUESSING_STEPS):
        usual += usual @ transitions
    chain = _StoppedChain(transitions, duration, classes, usual)
    if chain.cycle_visits.max() > _RARE:
        chain = _StoppedChain(transitions, duration, classes, chain.cycle_visits)
    visits = chain.long_run_visits(process.start)
    rates = {name: float(visits @ each[policy]) for name, each in process.amounts.items()}
    amounts = np.column_stack([process.amounts[name][policy] for name in names])
    gains, leaky_biases = chain.gains_and_biases(amounts)
    more_gains, more_biases = chain.gains_and_biases(LEAK * leaky_biases)
    biases = chain.centred(leaky_biases + more_biases)
    return Evaluation(names, gains + more_gains, biases, leaky_biases, visits, rates, chain.fill)


def _recurrent_classes(transitions: sparse.csr_array) -> np.ndarray:
    """By state: the number of its class, or −1 if it is transient."""
    count, labels = connected_components(transitions, connection="strong")
    sources = np.repeat(labels, np.diff(transitions.indptr))
    is_closed = np.ones(count, bool)
    is_closed[sources[sources != labels[transitions.indices]]] = False
    return np.where(is_closed, np.cumsum(is_closed) - 1, -1)[labels]


class _StoppedChain:
    """A chain that stops on reaching a reference state: the most `usual` one of each class."""

    def __init__(
        self,
        transitions: sparse.csr_array,
        duration: np.ndarray,
        classes: np.ndarray,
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
        self._arrivals = transitions[:, self._references]
        onward = transitions.copy()
        onward.data[is_reference[onward.indices] > 0] = 0
        matrix = (1 + LEAK) * sparse.eye_array(len(classes), format="csr") - onward
        self._factors = splu(matrix.tocsc(), diag_pivot_thresh=0)
        self.fill: int = self._factors.nnz
        # By state: its visits from one visit to its class's reference state until the next.
        self.cycle_visits = self._factors.solve(is_reference, "T")
        self._leaky_means = self._class_means(self.cycle_visits)
        self._means = self._class_means(self._refined(self.cycle_visits, "T"))

    @property
    def _is_unichain(self) -> bool:
        return len(self._references) == 1

    def _refined(self, solution: np.ndarray, transposed: str = "N") -> np.ndarray:
        return solution + LEAK * self._factors.solve(solution, transposed)

    def _class_means(self, visits: np.ndarray) -> sparse.csr_array:
        """(classes, states): the visits per slot."""
        visits = visits[self._recurrent]
        slots = np.bincount(self._classes, visits * self._duration[self._recurrent])
        entries = visits / slots[self._classes], (self._classes, self._recurrent)
        return sparse.csr_array(entries, (len(slots), len(self._duration)))

    def _at_the_end(self, by_class: np.ndarray) -> np.ndarray:
        """By state: the mean of these rows over the classes that a run from it ends in."""
        if self._is_unichain:
            return by_class
        with_ones = np.column_stack([by_class, np.ones(len(by_class))])
        sums = self._refined(self._factors.solve(self._arrivals @ with_ones))
        sums[sums[:, -1] < 1e-250] = with_ones[0]  # the end is too far for floating point
        means = sums[:, :-1] / sums[:, -1:]
        means[self._recurrent] = by_class[self._classes]
        return means

    def long_run_visits(self, start: np.ndarray) -> np.ndarray:
        shares = np.ones(1)
        if not self._is_unichain:
            shares = self._refined(self._factors.solve(start, "T"), "T") @ self._arrivals + 1e-300
        return shares / shares.sum() @ self._means

    def gains_and_biases(self, amounts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """With the leak, which acts as a return to the reference state."""
        gains = self._at_the_end(self._leaky_means @ amounts)
        biases = self._factors.solve(amounts - self._duration[:, None] * gains)
        biases[self._references] = 0
        return gains, biases

    def centred(self, biases: np.ndarray) -> np.ndarray:
        """With a mean of 0 in each class, so that classes of one gain can be compared."""
        if self._is_unichain:
            return biases
        return biases - self._at_the_end(self._means @ (self._duration[:, None] * biases))
