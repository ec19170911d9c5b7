"""Calling a policy's kernels, in a run and on a batch of observations."""

from collections.abc import Callable

import numpy as np

from aoi_gym.core.jit.records import aligned_zeros, count_blocks
from aoi_gym.core.kernels.selection import Requests, new_requests
from aoi_gym.core.kernels.step import Actions, Loop, Masks, Observations, Rule
from aoi_gym.systems.built_in.engine.kernels.state import World
from aoi_gym.systems.built_in.engine.simulator import BuiltInEngine
from aoi_gym.systems.built_in.scheduling.kernels.loop import Observing, ObservingKernels


def loop_of(
    run: Callable[[World, Rule, np.ndarray, int], None],
    rule: Callable[[], Rule],
    simulator: BuiltInEngine,
    admission: np.ndarray,
) -> Loop:
    """The rule is asked for anew each time, as age tables grow during a run."""

    def advance(slots: int) -> int:
        slots = simulator.reserve(slots)
        run(simulator.world, rule(), admission, slots)
        return slots

    return advance


def observing_loop(
    kernels: ObservingKernels, rule: Rule, simulator: BuiltInEngine, admission: np.ndarray
) -> Loop:
    obs = aligned_zeros((1, simulator.observation_size), np.float32)
    observing = Observing(rule, obs, new_requests(simulator.num_devices))
    return loop_of(kernels.run, lambda: observing, simulator, admission)


def decide_batch(kernels: ObservingKernels, rule: Rule, obs: Observations, masks: Masks) -> Actions:
    actions = np.empty(masks.shape[:2], np.int64)
    may, requests = np.empty((2, count_blocks(masks.shape[1])), Requests.dtype)
    kernels.decide(rule, np.array(obs, order="C"), masks, may, requests, actions)
    return actions
