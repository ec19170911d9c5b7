"""What the baselines that draw random numbers share."""

import numpy as np

from aoi_baselines.built_in.kernels import RandomRule
from aoi_gym.core.jit.records import aligned_copy
from aoi_gym.core.kernels.step import Loop
from aoi_gym.policies.built_in.base import CompiledPolicy
from aoi_gym.policies.streams import Streams
from aoi_gym.scenario import ScenarioLike
from aoi_gym.simulator import Observed
from aoi_gym.systems.built_in.engine.simulator import BuiltInEngine
from aoi_gym.systems.built_in.scheduling.compiled import decide_batch, observing_loop
from aoi_gym.systems.built_in.scheduling.kernels.loop import ObservingKernels


class DrawingPolicy(CompiledPolicy):
    always_limited = True
    _kernels: ObservingKernels
    _ends = np.zeros(0)

    def __init__(self, scenario: ScenarioLike, seed: int = 0) -> None:
        super().__init__(scenario)
        self._streams = Streams(seed)

    def begin_runs(self, seed: int) -> None:
        self._streams = self._streams.begun(seed)

    def _rule(self, streams: np.ndarray, slot: int = 0) -> RandomRule:
        slots, shared = aligned_copy(np.full(len(streams), slot)), self.system.shared
        return RandomRule(streams, slots, shared.devices, shared.channels, self._ends)

    def _decide(self, seen: Observed, masks: np.ndarray) -> np.ndarray:
        rule = self._rule(*self._streams.next_slot(len(masks)))
        return decide_batch(self._kernels, rule, seen.whole, masks)

    def loop(self, simulator: BuiltInEngine) -> Loop:
        rule = self._rule(self._streams.of_runs(simulator.world.runs["key"].tolist()))
        return observing_loop(self._kernels, rule, simulator, self._admission)
