"""What policies for built-in devices share."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from aoi_gym.core.errors import NotApplicableError
from aoi_gym.core.kernels.step import Loop
from aoi_gym.policies.base import ScenarioPolicy
from aoi_gym.scenario import ScenarioLike
from aoi_gym.scenario.storage import has_models
from aoi_gym.simulator import Simulator
from aoi_gym.systems.built_in.system import EnergyMode, System


class BuiltInPolicy(ScenarioPolicy):
    """For built-in devices. Given device models, a class that names a counterpart gives that."""

    system: System
    _for_models: ClassVar[Callable[..., ScenarioPolicy] | None] = None

    def __new__(cls, *arguments: Any, **options: Any) -> Any:
        scenario: Any = arguments[0] if arguments else options.get("scenario")
        if (counterpart := vars(cls).get("_for_models")) and has_models(scenario):
            return counterpart(*arguments, **options)
        return super().__new__(cls)

    def __init__(self, scenario: ScenarioLike, energy: EnergyMode = "mask") -> None:
        super().__init__(scenario, energy)
        if self.scenario.has_models:
            raise NotApplicableError(
                f"{self._label} is for built-in devices, and does not apply to device models; use "
                "price-index, whittle, myopic, random or a ModelIndexPolicy of your own"
            )


class CompiledPolicy(BuiltInPolicy):
    """A policy whose whole run can take place in a kernel."""

    @abstractmethod
    def loop(self, simulator: Simulator) -> Loop:
        """What advances this simulator, which has just been reset, as `predict` would."""

    def _admission_in(self, simulator: Simulator) -> np.ndarray:
        return self._admission if self.always_limited else simulator.world.admission
