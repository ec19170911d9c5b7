"""The tight bound: the exact optimum when channels and servers are limited only on average."""

from aoi_gym.core.solutions import TightBound, TightGroup
from aoi_gym.scenario import ScenarioLike, load_scenario

__all__ = ["TightBound", "TightGroup", "tight_bound"]


def tight_bound(scenario: ScenarioLike) -> TightBound:
    """The tight lower bound, with its prices and thresholds. The prices need not be unique.

    Raises `InfiniteMeanError` if every policy's mean penalty is infinite.
    """
    return load_scenario(scenario).problem.tight_bound()
