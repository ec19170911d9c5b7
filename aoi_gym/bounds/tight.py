"""The tight bound: the exact optimum when channels and servers are limited only on average."""

from aoi_gym.bounds.plain import plain_bound
from aoi_gym.bounds.solution import TightBound, TightGroup
from aoi_gym.errors import BoundError
from aoi_gym.scenario import Scenario, ScenarioLike, load_scenario
from aoi_gym.scenario.caching import per_scenario
from aoi_gym.scenario.system import system_of

__all__ = ["TightBound", "TightGroup", "tight_bound"]


def tight_bound(scenario: ScenarioLike) -> TightBound:
    """The tight lower bound, with its prices and thresholds. The prices need not be unique."""
    return _tight_bound(load_scenario(scenario))


@per_scenario
def _tight_bound(scenario: Scenario) -> TightBound:
    system = system_of(scenario)
    if system.surroundings:
        raise BoundError("the surroundings are set by a Python function, whose law is unknown")
    if system.is_plain:
        return plain_bound(system)
    from aoi_gym.bounds.queueing import with_least_wait  # these load scipy's solvers
    from aoi_gym.bounds.wider import solve_wider

    return with_least_wait(system, solve_wider(scenario).bound)
