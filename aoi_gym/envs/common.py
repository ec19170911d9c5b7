"""What the single and the vector environment both are."""

import copy
import dataclasses
import gc
import os
from collections.abc import Callable, Mapping
from typing import Any, Protocol

from gymnasium import Wrapper
from gymnasium.envs.registration import EnvSpec

from aoi_gym.core.contract import Engine
from aoi_gym.core.errors import InputError, unknown
from aoi_gym.scenario import Scenario


class Meter(Protocol):
    """Measures a simulator from beneath all wrappers."""

    begun: bool
    slots: int

    def begin(self, simulator: Engine) -> None: ...

    def count(self, simulator: Engine) -> None: ...

    def end(self, simulator: Engine) -> None: ...


class SimulatorEnv:
    simulator: Engine
    _meter: Meter | None = None
    _spec: EnvSpec | None = None

    @property
    def row_names(self) -> tuple[str, ...]:
        """The rows of `observation.reshape(-1, N)`."""
        return self.simulator.spec.row_names

    @property
    def spec(self) -> EnvSpec | None:
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        """Keep the scenario as plain data, so that the spec can be written as JSON."""
        given, scenario = spec and spec.kwargs.get("scenario"), self.simulator.scenario
        if spec and isinstance(given, Scenario | dict | os.PathLike) and not scenario.python_fields:
            spec = dataclasses.replace(spec, kwargs=spec.kwargs | {"scenario": scenario.to_dict()})
        self._spec = spec

    def recipe(self) -> dict[str, Any] | None:
        """The arguments that make this again in another process; None if one is a function."""
        scenario, energy = self.simulator.scenario, self.simulator.energy
        if scenario.python_fields:
            return None
        return {"scenario": scenario.to_dict(), "energy": energy}

    def map_wrappers(self, function: Callable[[Any], Any]) -> list[Any]:
        """`function` of each Gymnasium wrapper around this, for a caller in another process.

        A vector's own calls reach only the outermost wrapper that has an attribute, and nothing
        leads from an environment to its wrappers, so they are looked for among all objects.
        """
        wrappers = (each for each in gc.get_objects() if issubclass(type(each), Wrapper))
        return [function(each) for each in wrappers if _wraps(each, self)]

    def swap_meter(self, meter: Meter | None) -> Meter | None:
        """Let a copy of `meter` measure the runs that the next reset begins. Returns the former.

        Until it is taken off, further resets leave the system running, so that wrappers have their
        episodes while the meter sees one long run.
        """
        former, self._meter = self._meter, copy.copy(meter)
        if former:
            former.end(self.simulator)
        return former

    def metered_slots(self) -> int:
        return self._meter.slots if self._meter else 0


def _wraps(layer: Any, env: SimulatorEnv) -> bool:
    while isinstance(layer, Wrapper):
        layer = vars(layer).get("env")
    return layer is env


def checked_options(options: Mapping[str, Any] | None, *known: str) -> Mapping[str, Any]:
    for key in options or {}:
        if key not in known:
            raise InputError(unknown("reset option", key, known))
    return options or {}
