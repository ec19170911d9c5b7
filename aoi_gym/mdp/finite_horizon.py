"""Backward induction: the least mean cost of a slotted process over its first slots.

With V₀ = 0, V_t = min over actions (c + P V_{t−1}) is the least cost of the last t slots.
"""

import numpy as np

from aoi_gym.core import progress
from aoi_gym.mdp.listing import TooManyStatesError
from aoi_gym.mdp.process import DecisionProcess, Prices, Solution, with_cost

_PRODUCTS_PER_SECOND, _MOST_SECONDS = 2e8, 60
_PRODUCTS_PER_SLOT = 1e4  # what a slot takes however small the process is


class BackwardInduction:
    def __init__(self, process: DecisionProcess, horizon: int) -> None:
        self.process, self._horizon = process, horizon
        products = 3 * process.transitions.nnz + _PRODUCTS_PER_SLOT
        self._work = horizon * products / _PRODUCTS_PER_SECOND
        if self._work > _MOST_SECONDS:
            raise TooManyStatesError(f"{process.num_states:,} states for {horizon:,} slots")

    def solve(self, prices: Prices) -> Solution:
        process, costs = self.process, self.process.weighted(with_cost(prices))
        amounts = np.column_stack(list(process.amounts.values()))
        values, sums = np.zeros(process.num_states), np.zeros((process.num_states, len(amounts.T)))
        for _ in range(self._horizon):
            q_values = costs + process.transitions @ values
            policy = process.minimising_pairs(q_values)
            values, sums = q_values[policy], amounts[policy] + process.transitions[policy] @ sums
            progress.step()
        means = (process.start @ sums / self._horizon).tolist()
        rates = dict(zip(process.amounts, means, strict=True))
        return Solution([rates], float(process.start @ values) / self._horizon, self._work)
