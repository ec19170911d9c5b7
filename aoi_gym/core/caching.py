"""Remembering what follows from a scenario."""

from collections.abc import Callable
from functools import lru_cache, wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

from aoi_gym.scenario.keys import ScenarioKeys

Scenario = TypeVar("Scenario", bound=ScenarioKeys)
Result = TypeVar("Result")
Options = ParamSpec("Options")


def per_scenario(
    work: Callable[Concatenate[Scenario, Options], Result],
) -> Callable[Concatenate[Scenario, Options], Result]:
    """Keep the latest results, except for a Python penalty: its values can change at any time."""
    remembered: Any = lru_cache(maxsize=8)(work)

    @wraps(work)
    def current(scenario: Scenario, /, *more: Options.args, **named: Options.kwargs) -> Result:
        may_change = not scenario.has_models and scenario.python_fields  # models are tabulated
        return (work if may_change else remembered)(scenario, *more, **named)

    return current
