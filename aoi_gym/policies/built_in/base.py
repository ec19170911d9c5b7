"""What policies for built-in devices share."""

import numpy as np

from aoi_gym.core.spec import EnergyMode
from aoi_gym.policies.base import LoopingPolicy, ScenarioPolicy
from aoi_gym.scenario import ScenarioLike
from aoi_gym.systems.built_in.engine.packing import pack_admission
from aoi_gym.systems.built_in.engine.simulator import BuiltInEngine
from aoi_gym.systems.built_in.problem import BuiltInProblem
from aoi_gym.systems.built_in.system import system_of


class BuiltInPolicy(ScenarioPolicy):
    problem_type = BuiltInProblem
    _systems = "built-in devices"

    def __init__(self, scenario: ScenarioLike, energy: EnergyMode = "mask") -> None:
        super().__init__(scenario, energy)
        self.system = system_of(self.scenario)
        self._admission = pack_admission(self.system, self._energy)


class CompiledPolicy(BuiltInPolicy, LoopingPolicy):
    def _admission_in(self, simulator: BuiltInEngine) -> np.ndarray:
        return self._admission if self.always_limited else simulator.world.admission
