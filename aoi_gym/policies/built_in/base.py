"""What policies for built-in devices share."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from aoi_gym.core.errors import NotApplicableError
from aoi_gym.core.spec import EnergyMode
from aoi_gym.policies.base import LoopingPolicy, ScenarioPolicy
from aoi_gym.scenario import ScenarioLike
from aoi_gym.scenario.storage import has_models
from aoi_gym.systems.built_in.engine.packing import pack_admission
from aoi_gym.systems.built_in.engine.simulator import BuiltInEngine
from aoi_gym.systems.built_in.system import system_of


class BuiltInPolicy(ScenarioPolicy):
    """For built-in devices. Given device models, a class that names a counterpart gives that."""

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
        self.system = system_of(self.scenario)
        self._admission = pack_admission(self.system, self._energy)


class CompiledPolicy(BuiltInPolicy, LoopingPolicy):
    def _admission_in(self, simulator: BuiltInEngine) -> np.ndarray:
        return self._admission if self.always_limited else simulator.world.admission
