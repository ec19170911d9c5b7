"""All devices of a tiny system as one Markov decision process."""

import functools
import math

import numpy as np
from scipy import sparse
from scipy.optimize import linprog
from scipy.sparse.csgraph import breadth_first_order

from aoi_gym.bounds.device_chain import Choices
from aoi_gym.errors import BoundError
from aoi_gym.limits import require_memory

_MOST_SWEEPS = 50_000
_LAZINESS = 0.3  # the chance of standing still, with which a cycle cannot keep values swinging


class JointProblem:
    """Both solvers give the optimum, and the share of time that each device is at its age cap."""

    def __init__(self, chains: list[Choices], channels: int, servers: int | None) -> None:
        self._chains = chains
        self.states = math.prod(chain.size for chain in chains)
        size = 40.0 * math.prod(chain.moves.nnz for chain in chains)
        require_memory(size, "the exact optimum", "use the tight bound instead")
        self._picks = np.indices([len(chain.state) for chain in chains]).reshape(len(chains), -1)
        allowed = self._per_device("transmits").sum(axis=0) <= channels
        if servers:
            allowed &= self._keeps_the_queue(servers)
        self._picks = self._picks[:, allowed]
        moves = functools.reduce(lambda a, b: sparse.kron(a, b, "csr"), (c.moves for c in chains))
        self._moves = moves[np.flatnonzero(allowed)]
        self._sources = np.ravel_multi_index(
            tuple(self._per_device("state")), [c.size for c in chains]
        )
        self._keep_what_a_run_reaches()

    def _keep_what_a_run_reaches(self) -> None:
        """Periodic samples start in step, and a solver would prefer them staggered."""
        reached = np.sort(breadth_first_order(self._leaving().T @ self._moves, 0)[0])
        kept = np.flatnonzero(np.isin(self._sources, reached))
        kept = kept[np.argsort(self._sources[kept], kind="stable")]
        self._picks, self._moves = self._picks[:, kept], self._moves[kept][:, reached]
        self._sources = np.searchsorted(reached, self._sources[kept])

    def _per_device(self, name: str) -> np.ndarray:
        chosen = zip(self._chains, self._picks, strict=True)
        return np.array([getattr(chain, name)[pick] for chain, pick in chosen])

    def _keeps_the_queue(self, servers: int) -> np.ndarray:
        """Which joint choices give out the servers first come, first served."""
        places = self._per_device("place")
        order = np.where(places > 0, places * len(places) + np.arange(len(places))[:, None], np.inf)
        ahead = (order[None] < order[:, None]).sum(axis=1)
        free = servers - self._per_device("in_service").sum(axis=0)
        following = np.maximum(ahead + 1 - free, 0) * (places > 0)
        return (self._per_device("next_place") == following).all(axis=0) & (free >= 0)

    def _leaving(self) -> sparse.csr_array:
        choices = np.arange(len(self._sources))
        return sparse.csr_array(
            (np.ones(len(choices)), (choices, self._sources)), self._moves.shape
        )

    def by_programme(self, scale: float) -> tuple[float, np.ndarray]:
        """The variables are the long-run frequencies of joint states and actions."""
        # The balance equations are one too many, and rounding would make them contradict.
        flows = (self._leaving() - self._moves).T.tocsr()[1:]
        balance = sparse.vstack([np.ones((1, len(self._sources))), flows])
        # Frequencies are scaled up, to stand well clear of the solver's absolute tolerances.
        mass = 1000.0
        total = np.zeros(balance.shape[0])
        total[0] = mass
        costs = self._per_device("cost").sum(axis=0) / scale
        budgets = self._per_device("budget_share"), np.full(len(self._chains), mass)
        for method in ("highs-ipm", "highs-ds"):
            result = linprog(np.minimum(costs, 1e12), *budgets, balance, total, method=method)
            if result.status == 0 and result.x[costs > 1e12].sum() <= 0:
                shares = np.maximum(result.x, 0) / mass
                return float(result.fun / mass * scale), self._per_device("at_cap") @ shares
        raise BoundError(f"the exact optimum was not found: {result.message}")

    def by_iteration(self, scale: float) -> tuple[float, np.ndarray]:
        """Relative value iteration. It knows no budgets."""
        moves, costs = self._moves, self._per_device("cost").sum(axis=0)
        values = np.zeros(moves.shape[1])
        firsts = np.searchsorted(self._sources, np.arange(len(values)))
        for _ in range(_MOST_SWEEPS):
            worths = costs + moves @ values
            rises = np.minimum.reduceat(worths, firsts) - values
            if np.ptp(rises) <= 1e-7 * scale + 1e-13 * np.ptp(values):
                break
            values += (1 - _LAZINESS) * (rises - rises[0])
        else:
            raise BoundError("the exact optimum was not found: its values do not settle")
        best = np.lexsort((worths, self._sources))[firsts]
        onward, shares = moves[best].T.tocsr(), np.eye(1, len(values))[0]
        for _ in range(_MOST_SWEEPS):
            change = onward @ shares - shares
            shares += (1 - _LAZINESS) * change
            if np.abs(change).sum() < 1e-11:
                break
        return float(rises.min()), self._per_device("at_cap")[:, best] @ shares
