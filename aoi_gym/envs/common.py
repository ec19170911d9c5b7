"""What the single and the vector environment both are."""

import copy
import dataclasses
import os
from typing import Any, Protocol

from gymnasium.envs.registration import EnvSpec

from aoi_gym.scenario import Scenario
from aoi_gym.simulator import Simulator


class Meter(Protocol):
    """Measures a simulator from beneath all wrappers."""

    begun: bool
    slots: int

    def begin(self, simulator: Simulator) -> None: ...

    def count(self, simulator: Simulator) -> None: ...

    def end(self, simulator: Simulator) -> None: ...


class SimulatorEnv:
    simulator: Simulator
    _meter: Meter | None = None
    _spec: EnvSpec | None = None

    @property
    def row_names(self) -> tuple[str, ...]:
        """The rows of `observation.reshape(-1, N)`."""
        return self.simulator.system.row_names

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
