"""Remembering what follows from a scenario."""

from collections.abc import Callable
from functools import lru_cache, wraps
from typing import TypeVar

from aoi_gym.scenario.keys import ScenarioKeys

Scenario = TypeVar("Scenario", bound=ScenarioKeys)
Result = TypeVar("Result")


def per_scenario(work: Callable[[Scenario], Result]) -> Callable[[Scenario], Result]:
    """Keep the latest results, except for a Python penalty: its values can change at any time."""
    remembered = lru_cache(maxsize=8)(work)

    @wraps(work)
    def current(scenario: Scenario) -> Result:
        may_change = not scenario.has_models and scenario.python_fields  # models are tabulated
        return (work if may_change else remembered)(scenario)

    return current
