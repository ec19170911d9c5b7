"""The exact optimum of a tiny system, with what its devices share limited in every slot."""

from aoi_gym.core.errors import whole_number
from aoi_gym.core.limits import MAX_SLOTS
from aoi_gym.core.solutions import Optimum
from aoi_gym.scenario import ScenarioLike, load_scenario

__all__ = ["Optimum", "optimal"]


def optimal(scenario: ScenarioLike, horizon: int | None = None) -> Optimum:
    """Solve the constrained MDP of a few devices with few states.

    With a `horizon`, it is the least mean cost of that many first slots, in which the mean use of
    each budget is within it. The value is within 10⁻⁷ of the optimum, and 2 × 10⁻⁵ on the extended
    model. Raises `BoundError` if that takes too many states, if something is hidden, or if the
    optimum depends on the state in which a chain starts, and `InfiniteMeanError` if it is infinite.
    """
    loaded = load_scenario(scenario)
    horizon = None if horizon is None else whole_number("the horizon", horizon, 1, MAX_SLOTS)
    return loaded.problem.optimum(horizon)
