"""Processes in which a run can end up in different parts, between which it can no longer move.

In the long run, every policy stays within one *end component*: a set of states, with actions that
keep a run in it and can take it anywhere in it. The least gain g_k in component k does not depend
on where it is entered. The least gain from the start is then the least mean of g_k, over the
policies that lead to the components. That is a stopping problem on the process in which each
component is one node, and value iteration from below gives a lower bound at every step.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve

from aoi_gym.mdp.policy_iteration import PolicyIteration
from aoi_gym.mdp.process import COST, DecisionProcess, Prices, Solution, Solver, mixture

_MOST_STEPS = 100_000
_TOLERANCE = 1e-11


def end_components(process: DecisionProcess) -> np.ndarray:
    """By pair: the number of its maximal end component, or −1 if it is in none."""
    entries = process.transitions.tocoo()
    sources, stays = process.state[entries.row], np.ones(len(process.state), bool)
    while True:
        kept = stays[entries.row]
        edges = np.ones(kept.sum(), bool), (sources[kept], entries.col[kept])
        graph = sparse.csr_array(edges, (process.num_states,) * 2)
        labels = connected_components(graph, connection="strong")[1]
        leaving = entries.row[kept & (labels[sources] != labels[entries.col])]
        if not leaving.size:
            break
        stays[leaving] = False
    numbers = np.full(len(stays), -1)
    numbers[stays] = np.unique(labels[process.state[stays]], return_inverse=True)[1]
    return numbers


def solver_from_start(
    process: DecisionProcess, make: Callable[[DecisionProcess], Solver]
) -> Solver:
    """One for a run from the start, from solvers that find the least gain from anywhere."""
    components = end_components(process)
    return Multichain(process, components, make) if components.max() else make(process)


def least_mean(process: DecisionProcess, amounts: np.ndarray) -> float:
    """No policy has a lower long-run mean of these amounts, which go by pair."""
    alone = replace(process, amounts={COST: amounts})
    return solver_from_start(alone, PolicyIteration).solve({}).lower_bound


class Multichain:
    def __init__(
        self,
        process: DecisionProcess,
        components: np.ndarray,
        make: Callable[[DecisionProcess], Solver],
    ) -> None:
        count, inside = components.max() + 1, components >= 0
        self._parts = [make(process.restricted(components == each)) for each in range(count)]
        # The components are the first nodes, and every other state is one more.
        node = count + np.arange(process.num_states)
        node[process.state[inside]] = components[inside]
        node = np.unique(node, return_inverse=True)[1]
        merging = sparse.csr_array((np.ones(len(node)), (np.arange(len(node)), node)))
        # Stopping in a component is one more choice there, which leads nowhere.
        sources = np.append(np.arange(count), node[process.state[~inside]])
        stops = sparse.csr_array((count, merging.shape[1]))
        onward = sparse.vstack([stops, process.transitions[~inside] @ merging], "csr")
        order = np.argsort(sources, kind="stable")
        self._choices = DecisionProcess(
            sources[order], order, onward[order], {}, np.ones(len(order)), process.start @ merging
        )

    def solve(self, prices: Prices) -> Solution:
        solutions, choices = [part.solve(prices) for part in self._parts], self._choices
        gains, stops = np.array([each.lower_bound for each in solutions]), self._stops
        values = np.full(choices.num_states, gains.min())
        for _ in range(_MOST_STEPS):
            q_values = choices.transitions @ values
            q_values[stops] = gains
            earlier, values = values, np.minimum.reduceat(q_values, choices.first_pairs)
            if np.abs(values - earlier).max() <= _TOLERANCE * np.ptp(gains):
                break
        shares = self._final_shares(choices.minimising_pairs(q_values))
        rates = mixture((each.policies[-1] for each in solutions), shares)
        return Solution([rates], float(choices.start @ values), sum(s.work for s in solutions))

    @property
    def _stops(self) -> np.ndarray:
        return self._choices.first_pairs[: len(self._parts)]

    def _final_shares(self, policy: np.ndarray) -> np.ndarray:
        """The probability with which a run stops in each component."""
        choices, count = self._choices, len(self._parts)
        balance = sparse.eye_array(len(policy)) - choices.transitions[policy]
        visits = np.atleast_1d(spsolve(balance.T.tocsc(), choices.start))
        return np.maximum(visits[:count], 0) * (policy[:count] == self._stops)
