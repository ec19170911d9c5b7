"""Several slotted decision processes as one, whose shared resources are limited in every slot."""

import functools
import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from aoi_gym.core.errors import BoundError
from aoi_gym.core.limits import require_memory
from aoi_gym.mdp.process import COST, DecisionProcess, Rates

# Gives (parts, joint actions): each part's amount of this name.
Amounts = Callable[[str], np.ndarray]


class DeadEndError(BoundError):
    """The parts can reach these `states`, in which no joint action is allowed."""

    def __init__(self, states: Sequence[int]) -> None:
        super().__init__(f"no joint action is allowed in the states {states}")
        self.states = states


def of_part(name: str, part: int) -> str:
    """What the product calls one part's own amount."""
    return f"{name} of {part}"


def rates_of_part(rates: Rates, part: int, names: Iterable[str]) -> Rates:
    return {name: rates.get(of_part(name, part), 0.0) for name in names}


def product(
    parts: Sequence[DecisionProcess],
    is_allowed: Callable[[Amounts], np.ndarray],
    own: Sequence[str],
) -> DecisionProcess:
    """The joint states that can be reached, with the total cost and each part's `own` amounts."""
    size = 40.0 * math.prod(part.transitions.nnz for part in parts)
    require_memory(size, "the exact optimum", "use the tight bound instead")
    picks = np.indices([len(part.state) for part in parts]).reshape(len(parts), -1)

    def amounts(name: str) -> np.ndarray:
        weighted = (part.weighted({name: 1.0}) for part in parts)
        return np.array([each[pick] for each, pick in zip(weighted, picks, strict=True)])

    pairs = np.flatnonzero(is_allowed(amounts))
    picks = picks[:, pairs]
    transitions = functools.reduce(
        lambda a, b: sparse.kron(a, b, "csr"), (p.transitions for p in parts)
    )
    transitions, start = (
        transitions[pairs],
        functools.reduce(np.kron, (part.start for part in parts)),
    )
    own_states = tuple(part.state[pick] for part, pick in zip(parts, picks, strict=True))
    state = np.ravel_multi_index(own_states, [part.num_states for part in parts])

    # Periodic processes start in step, and a solver would prefer them staggered.
    reached = _reachable(state, transitions, start)
    for stuck in np.setdiff1d(reached, state):
        raise DeadEndError([*map(int, np.unravel_index(stuck, [p.num_states for p in parts]))])
    kept = np.flatnonzero(np.isin(state, reached))
    kept = kept[np.argsort(state[kept], kind="stable")]
    picks, state = picks[:, kept], np.searchsorted(reached, state[kept])
    sums = {of_part(name, part): row for name in own for part, row in enumerate(amounts(name))}
    return DecisionProcess(
        state,
        np.arange(len(state)) - np.searchsorted(state, state),
        sparse.csr_array(transitions[kept][:, reached]),
        {COST: amounts(COST).sum(axis=0), **sums},
        np.ones(len(state)),
        start[reached],
    )


def _reachable(state: np.ndarray, transitions: sparse.csr_array, start: np.ndarray) -> np.ndarray:
    pairs = np.arange(len(state))
    leaving = sparse.csr_array((np.ones(len(pairs)), (state, pairs)), transitions.shape[::-1])
    # One more node leads to every first state.
    graph = sparse.vstack([leaving @ transitions, sparse.csr_array(start[None])], "csr")
    graph.resize((len(start) + 1,) * 2)
    return np.sort(breadth_first_order(graph, len(start))[0])[:-1]
