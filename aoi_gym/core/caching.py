"""Remembering what follows from a scenario."""

from collections.abc import Callable
from functools import lru_cache, wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

from aoi_gym.core.keys import CommonKeys

Scenario = TypeVar("Scenario", bound=CommonKeys)
Result = TypeVar("Result")
Options = ParamSpec("Options")


def per_scenario(
    work: Callable[Concatenate[Scenario, Options], Result],
) -> Callable[Concatenate[Scenario, Options], Result]:
    """Keep the latest results, except for a Python penalty: its values can change at any time."""
    remembered: Any = lru_cache(maxsize=8)(work)

    @wraps(work)
    def current(scenario: Scenario, /, *more: Options.args, **named: Options.kwargs) -> Result:
        return (work if scenario.may_change else remembered)(scenario, *more, **named)

    return current
