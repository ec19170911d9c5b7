"""Howard's policy iteration, for any decision process.

A policy with the transition matrix P, costs c and durations τ has a gain g and a bias v with

    v = c − g τ + P v,

and is improved by giving each state the action with the least Q-value c − g τ + P v. Discounting P
by 1 − 10⁻¹² makes the equations solvable for periodic and multichain policies too. Their matrix is
then an M-matrix, which sparse LU factors without pivoting, so rare states keep their precision.

The result does not rest on convergence. For any v, no policy has a gain below the least of
(c + P v − v) / τ over all pairs, as summing along a run shows (Odoni's bound).
"""

from collections.abc import Mapping

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from aoi_gym.mdp.process import DecisionProcess, Prices, Rates, Solution, with_cost

_DISCOUNT = 1 - 1e-12
_TIE = 1e-13  # of the values compared; less than the discount, which thus covers rounding
_TOLERANCE = 1e-10
_MOST_ROUNDS = 100
_LOOKAHEAD = 20
_FILL_PER_SECOND = 5e6


class PolicyIteration:
    """`policy` has each state's pair: the latest found, from which the next search starts."""

    def __init__(self, process: DecisionProcess, policy: np.ndarray | None = None) -> None:
        self.process = process
        self._take(process.first_pairs if policy is None else policy)

    def _take(self, policy: np.ndarray) -> None:
        self.policy = policy
        self._evaluation: tuple[SuperLU, Rates] | None = None

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_evaluation": None}  # factors cannot be pickled

    def _evaluate(self) -> tuple[SuperLU, Rates]:
        if self._evaluation is None:
            process, policy = self.process, self.policy
            matrix = sparse.eye_array(len(policy)) - _DISCOUNT * process.transitions[policy]
            factors = splu(matrix.tocsc(), diag_pivot_thresh=0)
            visits = self._visits(factors)
            rates = {name: float(visits @ each[policy]) for name, each in process.amounts.items()}
            self._evaluation = factors, rates
        return self._evaluation

    def _visits(self, factors: SuperLU) -> np.ndarray:
        """By state, per slot. Each solution forgets the start more, as in inverse iteration."""
        visits = factors.solve(factors.solve(self.process.start, "T"), "T")
        return visits / (visits @ self.process.duration[self.policy])

    def time_shares(self) -> np.ndarray:
        """By state, in the long run of `policy`."""
        return self._visits(self._evaluate()[0]) * self.process.duration[self.policy]

    def _gain_and_bias(
        self, weights: Mapping[str, float], costs: np.ndarray
    ) -> tuple[float, np.ndarray]:
        factors, rates = self._evaluate()
        gain = sum(weight * rates.get(name, 0.0) for name, weight in weights.items())
        return gain, factors.solve((costs - gain * self.process.duration)[self.policy])

    def _q_values(self, costs: np.ndarray, gain: float, values: np.ndarray) -> np.ndarray:
        return (
            costs - gain * self.process.duration + _DISCOUNT * (self.process.transitions @ values)
        )

    def q_values(self, weights: Mapping[str, float]) -> np.ndarray:
        """Each pair's weighted amounts beyond the gain, if `policy` follows it for ever."""
        costs = self.process.weighted(weights)
        return self._q_values(costs, *self._gain_and_bias(weights, costs))

    def solve(self, prices: Prices) -> Solution:
        process, weights, met, lower_bound = self.process, with_cost(prices), [], -np.inf
        costs = process.weighted(weights)
        for _ in range(_MOST_ROUNDS):
            met.append(self._evaluate()[1])
            gain, bias = self._gain_and_bias(weights, costs)
            # Shrinking v leaves room for rounding where a steep penalty makes it huge.
            change = _DISCOUNT * (process.transitions @ bias - bias[process.state])
            lower_bound = max(lower_bound, min(((costs + change) / process.duration).min(), gain))
            q_values = self._q_values(costs, gain, bias)
            policy = self._improved(q_values, costs)
            if policy is None or gain - lower_bound <= _TOLERANCE * abs(gain):
                break
            # Steps of value iteration cost far less than an evaluation, and spare several.
            for _ in range(_LOOKAHEAD):
                values = np.minimum.reduceat(q_values, process.first_pairs)
                q_values = self._q_values(costs, gain, values)
            further = self._improved(q_values, costs)
            self._take(policy if further is None else further)
        return Solution(
            met, float(lower_bound), len(met) * self._evaluate()[0].nnz / _FILL_PER_SECOND
        )

    def _improved(self, q_values: np.ndarray, costs: np.ndarray) -> np.ndarray | None:
        """The greedy policy, which keeps the present action in a tie; None if nothing changes."""
        best, present = self.process.minimising_pairs(q_values), q_values[self.policy]
        better = q_values[best] < present - _TIE * (np.abs(present) + np.abs(costs[self.policy]))
        return np.where(better, best, self.policy) if better.any() else None
