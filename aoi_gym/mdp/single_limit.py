"""Column generation with one limit, whose master problem is solved by crossing two lines.

The dual function is concave and piecewise linear, and each column is a tangent to it. The best
mixture has one column over the limit and one under it, and the next price is where they meet
(Kelley's cutting planes in one dimension). This is exact, and needs no linear programme.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from aoi_gym.core.errors import BoundError
from aoi_gym.mdp.process import Prices, Rates, Solution, Solver, mixture, priced_cost

TOLERANCE = 1e-10
_MOST_ROUNDS = 1000


class Column(NamedTuple):
    """The best policies at some price, all together."""

    cost: float  # without the resource's price
    use: float
    lower_bound: float  # with it
    rates: Sequence[Rates]  # by subproblem


class Optimal(NamedTuple):
    """The best mixture within the limit. `price` is the last that was tried."""

    price: float
    lower_bound: float
    cost: float
    rates: Sequence[Rates]


def find_price(
    best_at: Callable[[float], Column],
    limit: float,
    guess: float,
    step: float,
    tolerance: float = TOLERANCE,
    is_spent: Callable[[], bool] = lambda: False,
) -> Optimal:
    """The search leaves `guess` by a `step` above 0, which grows until it passes the price.

    From then on, it ends early once its work `is_spent`.
    """
    price, over, under = guess, None, None
    while not (over and under):
        column = best_at(price)
        if column.use > limit * (1 + 1e-12 * (not price)):
            over, price = column, price + step
        elif price:
            under, price = column, max(price - step, 0.0)
        else:
            return Optimal(0.0, column.lower_bound, column.cost, column.rates)
        step *= 4
        if price > 1e290:
            raise BoundError("the prices overflow; use a flatter penalty or a larger budget")
    for _ in range(_MOST_ROUNDS):
        price = max((under.cost - over.cost) / (over.use - under.use), 0.0)
        share = (limit - under.use) / (over.use - under.use)
        master_value, column = share * over.cost + (1 - share) * under.cost, best_at(price)
        priced = column.cost + price * (column.use - limit)
        allowance = tolerance * abs(master_value) + 1e-14 * price * limit
        if master_value - priced <= allowance or is_spent():
            pairs = zip(over.rates, under.rates, strict=True)
            rates = [mixture(pair, (share, 1 - share)) for pair in pairs]
            return Optimal(price, column.lower_bound - price * limit, master_value, rates)
        over, under = (column, under) if column.use > limit else (over, column)
    raise BoundError("the search for a price did not converge")


class Budgeted:
    """A solver that keeps a budget of its own, so that a master problem need not price it.

    With many subproblems that is far quicker than one master problem with a limit for each.
    """

    def __init__(self, solver: Solver, resource: str, budget: float, guess: float) -> None:
        self.solver, self._resource, self._budget, self._guess = solver, resource, budget, guess
        self.price = 0.0  # of the latest solution

    def solve(self, prices: Prices) -> Solution:
        def best_at(price: float) -> Column:
            met, lower_bound, _ = self.solver.solve({**prices, self._resource: price})
            best = met[-1]
            return Column(priced_cost(best, prices), best[self._resource], lower_bound, [best])

        found = find_price(best_at, self._budget, self._guess, 3 * self._guess)
        self.price, self._guess = found.price, found.price or self._guess
        return Solution([*found.rates], found.lower_bound)
