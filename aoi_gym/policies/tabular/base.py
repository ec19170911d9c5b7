"""What policies for device models share."""

from collections.abc import Callable
from typing import Any

from aoi_gym.core.kernels.step import Loop
from aoi_gym.core.spec import EnergyMode
from aoi_gym.policies.base import LoopingPolicy
from aoi_gym.scenario import ScenarioLike
from aoi_gym.systems.tabular.engine.cells import cells_of
from aoi_gym.systems.tabular.engine.simulator import TabularEngine
from aoi_gym.systems.tabular.problem import TabularProblem
from aoi_gym.systems.tabular.system import model_system_of


class ModelPolicy(LoopingPolicy):
    """A policy for device models whose whole run can take place in a kernel."""

    problem_type = TabularProblem
    _systems = "device models"

    def __init__(self, scenario: ScenarioLike, energy: EnergyMode = "mask") -> None:
        super().__init__(scenario, energy)
        self.system = model_system_of(self.scenario)
        self._admission = cells_of(self.system).admission(self._energy)

    def _loop_of(self, run: Callable[..., None], rule: Any, simulator: TabularEngine) -> Loop:
        admission = self._admission if self.always_limited else simulator.world.admission

        def advance(slots: int) -> int:
            run(simulator.world, rule, admission, slots)
            return slots

        return advance
