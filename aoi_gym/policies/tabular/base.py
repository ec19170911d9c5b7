"""What policies for device models share."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any

from aoi_gym.core.errors import NotApplicableError
from aoi_gym.core.kernels.step import Loop
from aoi_gym.policies.base import ScenarioPolicy
from aoi_gym.scenario import ScenarioLike
from aoi_gym.systems.built_in.system import EnergyMode
from aoi_gym.systems.tabular.engine.simulator import ModelSimulator
from aoi_gym.systems.tabular.system import ModelSystem


class ModelPolicy(ScenarioPolicy):
    """A policy for device models whose whole run can take place in a kernel."""

    system: ModelSystem
    _for_built_in = "subclass IndexPolicy for built-in devices"

    def __init__(self, scenario: ScenarioLike, energy: EnergyMode = "mask") -> None:
        super().__init__(scenario, energy)
        if not self.scenario.has_models:
            raise NotApplicableError(f"{self._label} is for device models; {self._for_built_in}")

    @abstractmethod
    def loop(self, simulator: ModelSimulator) -> Loop:
        """What advances this simulator, which has just been reset, as `predict` would."""

    def _loop_of(self, run: Callable[..., None], rule: Any, simulator: ModelSimulator) -> Loop:
        admission = self._admission if self.always_limited else simulator.world.admission

        def advance(slots: int) -> int:
            run(simulator.world, rule, admission, slots)
            return slots

        return advance
