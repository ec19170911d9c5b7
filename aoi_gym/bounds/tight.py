"""The tight bound: the exact optimum when channels and servers are limited only on average."""

from aoi_gym.core.solutions import TightBound, TightGroup
from aoi_gym.scenario import ScenarioLike, load_scenario
from aoi_gym.systems.built_in.bounds.tight import built_in_bound

__all__ = ["TightBound", "TightGroup", "tight_bound"]


def tight_bound(scenario: ScenarioLike) -> TightBound:
    """The tight lower bound, with its prices and thresholds. The prices need not be unique.

    Raises `InfiniteMeanError` if every policy's mean penalty is infinite.
    """
    if (loaded := load_scenario(scenario)).has_models:
        from aoi_gym.systems.tabular.bounds.tight import model_bound  # it loads SciPy's solvers

        return model_bound(loaded)
    return built_in_bound(loaded)
