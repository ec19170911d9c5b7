"""What the single and the vector environment both are."""

import dataclasses
import os
from typing import Any

from gymnasium.envs.registration import EnvSpec

from aoi_gym.scenario import Scenario
from aoi_gym.simulator import Simulator


class SimulatorEnv:
    simulator: Simulator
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
        """The arguments that make this again in another process; None if a function is among them."""
        scenario, energy = self.simulator.scenario, self.simulator.energy
        return (
            None if scenario.python_fields else {"scenario": scenario.to_dict(), "energy": energy}
        )
