"""Simple policies that ignore the penalty. Each keeps to the debt limit in both energy modes."""

import numpy as np

from aoi_baselines.built_in import kernels
from aoi_baselines.built_in.drawing import DrawingPolicy
from aoi_gym.core.jit.records import aligned_zeros
from aoi_gym.core.kernels.selection import new_bids
from aoi_gym.core.kernels.step import Loop
from aoi_gym.policies import IndexPolicy, Weights
from aoi_gym.policies.built_in.base import CompiledPolicy
from aoi_gym.scenario import ScenarioLike
from aoi_gym.simulator import Observed
from aoi_gym.systems.built_in.devices.features import DeviceType
from aoi_gym.systems.built_in.engine.simulator import BuiltInEngine
from aoi_gym.systems.built_in.scheduling.compiled import decide_batch, observing_loop


class MaxAge(IndexPolicy):
    """Free channels go to the oldest idle devices; the others compute locally if they may."""

    name = "max-age"
    always_limited = True

    def weights(self, device: DeviceType, ages: np.ndarray) -> Weights:
        return Weights(local=0.0, offload=ages)


class AgeThreshold(IndexPolicy):
    """As `MaxAge`, among the devices that are at least `age` old."""

    name = "age-threshold"
    always_limited = True

    def __init__(self, scenario: ScenarioLike, age: float) -> None:
        super().__init__(scenario)
        self.age = age

    def weights(self, device: DeviceType, ages: np.ndarray) -> Weights:
        return Weights(local=np.minimum(ages - self.age, 0), offload=ages - self.age)


class LocalOnly(IndexPolicy):
    """Every device computes locally whenever it may. One that cannot is never updated."""

    name = "local-only"
    always_limited = True

    def weights(self, device: DeviceType, ages: np.ndarray) -> Weights:
        return Weights(local=0.0)


class RoundRobin(CompiledPolicy):
    """Free channels go round the devices in order, skipping any that may not offload; the others
    compute locally if they may. The policy remembers whose turn it is in each row of a batch."""

    name = "round-robin"
    always_limited = True
    _turns = np.zeros(0, np.int64)

    def begin_runs(self, seed: int) -> None:
        self._turns = self._turns[:0]

    def _rule(self, turns: np.ndarray) -> kernels.TurnRule:
        devices, channels = self.system.shared[:2]
        return kernels.TurnRule(turns, new_bids(devices), devices, channels)

    def _decide(self, seen: Observed, masks: np.ndarray) -> np.ndarray:
        goes_on = len(self._turns) == len(masks)
        self._turns = self._turns.copy() if goes_on else np.zeros(len(masks), np.int64)
        return decide_batch(kernels.ROUND_ROBIN, self._rule(self._turns), seen.whole, masks)

    def loop(self, simulator: BuiltInEngine) -> Loop:
        rule = self._rule(aligned_zeros((simulator.num_runs,), np.int64))
        return observing_loop(kernels.ROUND_ROBIN, rule, simulator, self._admission)


class BuiltInRandomPolicy(DrawingPolicy):
    _kernels = kernels.UNIFORM
