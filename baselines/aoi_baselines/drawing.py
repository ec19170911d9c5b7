"""What the baselines that draw random numbers share."""

from collections.abc import Iterable

import numpy as np

from aoi_baselines.kernels import RandomRule
from aoi_gym.errors import whole_number
from aoi_gym.jit.records import aligned_zeros
from aoi_gym.policies.base import CompiledPolicy
from aoi_gym.policies.compiled import Loop, decide_batch, observing_loop
from aoi_gym.policies.kernels.loop import ObservingKernels
from aoi_gym.scenario import ScenarioLike
from aoi_gym.simulator import Observed, Simulator, first_keys


class DrawingPolicy(CompiledPolicy):
    """Each run has a stream of its own, from the run's seed and the policy's `seed`."""

    always_limited = True
    _kernels: ObservingKernels
    _ends = np.zeros(0)

    def __init__(self, scenario: ScenarioLike, seed: int = 0) -> None:
        super().__init__(scenario)
        self._seed = whole_number("the seed", seed, 0)
        self.begin_runs(0)

    def begin_runs(self, seed: int) -> None:
        self._first_run, self._rule = seed, self._rule_for(())

    def _rule_for(self, keys: Iterable[int], slots: int = 0) -> RandomRule:
        sequences = [np.random.SeedSequence([self._seed, key]) for key in keys]
        streams = np.array([each.generate_state(1, np.uint64)[0] for each in sequences], np.uint64)
        counts = aligned_zeros(streams.shape, np.int64)
        counts += slots
        shared = self.system.shared
        return RandomRule(streams, counts, shared.devices, shared.channels, self._ends)

    def _decide(self, seen: Observed, masks: np.ndarray) -> np.ndarray:
        if len(self._rule.streams) != len(masks):
            keys = first_keys(self._first_run, len(masks))
            self._rule = self._rule_for(keys, self._rule.slots.max(initial=0))
        # A copy may be read-only, and kernels write unchecked.
        self._rule = self._rule._replace(slots=self._rule.slots.copy())
        return decide_batch(self._kernels, self._rule, seen.whole, masks)

    def loop(self, simulator: Simulator) -> Loop:
        rule = self._rule_for(simulator.world.runs["key"].tolist())
        return observing_loop(self._kernels, rule, simulator, self._admission)
