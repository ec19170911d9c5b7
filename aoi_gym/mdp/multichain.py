"""Processes in which a run can end up in different parts, between which it can no longer move.

In the long run, every policy stays within one *end component*: a set of states, with actions that
keep a run in it and can take it anywhere in it. The least gain g_k in component k does not depend
on where it is entered. The least gain from the start is then the least mean of g_k, over the
policies that lead to the components. That is a stopping problem on the process in which each
component is one node, which policy iteration solves.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from aoi_gym.mdp.policy_iteration import PolicyIteration
from aoi_gym.mdp.process import COST, DecisionProcess, Prices, Rates, Solution, Solver, mixture

_SLOTS = "(slots)"
_NOTICED = 1e-6  # of the runs, and of a budget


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


def only_across_runs(rates: Rates, name: str, budget: float) -> bool:
    """Whether some runs of a solution from `solver_from_start` use more than this budget."""
    return any(
        share > _NOTICED and rates[key.replace(_SLOTS, name)] > share * budget * (1 + _NOTICED)
        for key, share in rates.items()
        if key.startswith(_SLOTS)
    )


class Multichain:
    """Its rates also say what each component adds to them, for `only_across_runs`."""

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
        # Stopping in a component is one more choice there, which stays for ever.
        sources = np.append(np.arange(count), node[process.state[~inside]])
        stops = sparse.eye_array(count, merging.shape[1], format="csr")
        onward = sparse.vstack([stops, process.transitions[~inside] @ merging], "csr")
        order = np.argsort(sources, kind="stable")
        self._choices = DecisionProcess(
            sources[order], order, onward[order], {}, np.ones(len(order)), process.start @ merging
        )

    def solve(self, prices: Prices) -> Solution:
        solutions, choices = [part.solve(prices) for part in self._parts], self._choices
        gains, costs = [each.lower_bound for each in solutions], np.zeros(len(choices.state))
        costs[choices.first_pairs[: len(gains)]] = gains
        stopping = PolicyIteration(replace(choices, amounts={COST: costs}))
        stopping.solve({})
        shares = stopping.time_shares()[: len(gains)]
        best = [each.policies[-1] for each in solutions]
        rates = dict(mixture(best, shares))
        for part in np.flatnonzero(shares > _NOTICED).tolist():
            own = mixture([{**best[part], _SLOTS: 1.0}], [shares[part]])
            rates |= {f"{name} in component {part}": rate for name, rate in own.items()}
        lower_bound = max(shares @ gains - stopping.doubt() * np.ptp(gains), min(gains))
        return Solution([rates], float(lower_bound), sum(each.work for each in solutions))
