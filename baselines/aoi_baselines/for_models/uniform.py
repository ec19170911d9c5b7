"""The random policy for device models."""

from typing import NamedTuple

import numpy as np

from aoi_baselines.streams import Streams
from aoi_gym.jit.compiling import inlined, kernel
from aoi_gym.jit.lanes import LANES, block_and_lane
from aoi_gym.policies.base import ModelPolicy
from aoi_gym.policies.compiled import Loop
from aoi_gym.policies.kernels.model_loop import model_loop
from aoi_gym.scenario import ScenarioLike
from aoi_gym.simulator import Observed
from aoi_gym.simulator.kernels import draws
from aoi_gym.simulator.kernels.model_state import ModelWorld
from aoi_gym.simulator.kernels.model_stepping import masks_of_run
from aoi_gym.simulator.kernels.model_transition import grant
from aoi_gym.simulator.model_simulator import ModelSimulator


class _Rule(NamedTuple):
    streams: np.ndarray  # (B,) uint64
    masks: np.ndarray  # (N, A), scratch


@inlined
def _pick(stream: np.uint64, slot: int, device: int, allowed: np.ndarray) -> int:
    own, count, action = np.uint64(draws.random_bits(stream, slot)), 0, 0
    for each in allowed:
        count += each
    left = int(draws.uniform(own, device) * count)
    for each in allowed:
        left -= each
        action += left >= 0
    return action


@inlined
def _act(rule: _Rule, world: ModelWorld, index: int, admission: np.ndarray) -> None:
    masks_of_run(world, admission, index, rule.masks)
    stream, slot, count = rule.streams[index], world.runs[index].slot, len(rule.masks)
    for device in range(len(world.asked) * LANES):
        action = _pick(stream, slot, device, rule.masks[device]) if device < count else 0
        world.asked[block_and_lane(device)] = action
    grant(world, index)


@kernel
def _pick_all(streams: np.ndarray, slot: int, masks: np.ndarray, actions: np.ndarray) -> None:
    for run, device in np.ndindex(actions.shape):
        actions[run, device] = _pick(streams[run], slot, device, masks[run, device])


_run = model_loop(_act)


class ModelRandomPolicy(ModelPolicy):
    """Every device picks evenly among the actions allowed to it."""

    name = "random"
    always_limited = True

    def __init__(self, scenario: ScenarioLike, seed: int = 0) -> None:
        super().__init__(scenario)
        self._streams = Streams(seed)

    def begin_runs(self, seed: int) -> None:
        self._streams = self._streams.begun(seed)

    def _decide(self, seen: Observed, masks: np.ndarray) -> np.ndarray:
        actions = np.empty(masks.shape[:2], np.int64)
        streams, slot = self._streams.next_slot(len(masks))
        _pick_all(streams, slot, masks, actions)
        return actions

    def loop(self, simulator: ModelSimulator) -> Loop:
        streams = self._streams.of_runs(simulator.world.runs["key"].tolist())
        return self._loop_of(_run, _Rule(streams, self.system.has_action.copy()), simulator)
