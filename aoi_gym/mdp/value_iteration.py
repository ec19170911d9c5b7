"""Relative value iteration, for a slotted process that is too large to factor.

With T v = min over actions (c + P v), the least and the greatest of T v − v bracket the optimal
gain (Odoni's bounds). Steps of part of the way keep a periodic process from oscillating.
"""

import numpy as np

from aoi_gym.core import progress
from aoi_gym.mdp.process import DecisionProcess, Prices, Solution, with_cost

_STEP = 0.7
_TOLERANCE, _ROUNDING = 1e-8, 1e-13
_MOST_PRODUCTS, _PRODUCTS_PER_SECOND = 3e9, 2e8  # in each of the two loops


class ValueIteration:
    def __init__(self, process: DecisionProcess) -> None:
        self.process = process
        self._most_steps = int(_MOST_PRODUCTS / process.transitions.nnz) + 1

    def solve(self, prices: Prices) -> Solution:
        process, costs = self.process, self.process.weighted(with_cost(prices))
        values, products = np.zeros(process.num_states), 0
        for _ in range(self._most_steps):
            products += process.transitions.nnz
            q_values = costs + process.transitions @ values
            rises = np.minimum.reduceat(q_values, process.first_pairs) - values
            # Each state has its own precision, as a steep penalty makes some values huge.
            rounding = _ROUNDING * np.abs(values)
            low, high = (rises + rounding).min(), (rises - rounding).max()
            if high - low <= _TOLERANCE * abs(high):
                break
            values += _STEP * (rises - rises[0])
            progress.step()
        policy = process.minimising_pairs(q_values)
        shares = self._stationary(policy, np.abs(costs[policy]))
        rates = {name: float(shares @ each[policy]) for name, each in process.amounts.items()}
        return Solution([rates], float(min(low, high)), products / _PRODUCTS_PER_SECOND)

    def _stationary(self, policy: np.ndarray, costs: np.ndarray) -> np.ndarray:
        onward, shares = self.process.transitions[policy].T.tocsr(), self.process.start.copy()
        for _ in range(self._most_steps):
            change = onward @ shares - shares
            shares += _STEP * change
            if np.abs(change).sum() < 1e-11 and np.abs(change) @ costs <= 1e-11 * (shares @ costs):
                break
        return shares
