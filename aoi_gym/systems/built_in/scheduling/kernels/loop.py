"""The one loop that runs every compiled policy, and its counterpart for `predict`.

A policy is a *rule*, which is a named tuple of arrays, and an inlined function that reads it.
"""

from collections.abc import Callable
from functools import update_wrapper
from typing import NamedTuple

import numpy as np

from aoi_gym.core.jit.compiling import inlined, kernel_around
from aoi_gym.core.jit.lanes import LANES, convert, store_from, where
from aoi_gym.core.kernels.step import Actions, Masks, Observation, Observations, Rule
from aoi_gym.systems.built_in.devices.jobs import LOCAL, OFFLOAD, WAIT
from aoi_gym.systems.built_in.engine.kernels.masks import allowed_by_masks, allowed_in_world
from aoi_gym.systems.built_in.engine.kernels.observing import observe_run
from aoi_gym.systems.built_in.engine.kernels.state import World
from aoi_gym.systems.built_in.engine.kernels.transition import transition

# Fills `world.requests` for one run, within the (K,) admission limits.
Request = Callable[[Rule, World, int, np.ndarray], None]
# Fills the second (K,) `Requests` for one run, within the first, from its observation alone.
Decide = Callable[[Rule, int, Observation, np.ndarray, np.ndarray], None]


def slot_loop(request: Request) -> Callable[[World, Rule, np.ndarray, int], None]:
    def run(world: World, rule: Rule, admission: np.ndarray, slots: int) -> None:
        for index in range(len(world.runs)):
            for _ in range(slots):
                request(rule, world, index, admission)
                transition(world, index, None)

    return kernel_around(request, run)


class Observing(NamedTuple):
    """A rule that is shown observations even in the loop, so it sees nothing that others cannot."""

    rule: Rule
    obs: Observations  # room for one
    may: np.ndarray  # (K,) Requests


class ObservingKernels(NamedTuple):
    run: Callable[[World, Observing, np.ndarray, int], None]
    decide: Callable[[Rule, Observations, Masks, np.ndarray, np.ndarray, Actions], None]


def observing_kernels(decide: Decide) -> ObservingKernels:
    def request(own: Observing, world: World, index: int, admission: np.ndarray) -> None:
        observe_run(world, index, own.obs, 0)
        allowed_in_world(world, index, admission, own.may)
        decide(own.rule, index, own.obs[0], own.may, world.requests)

    def decide_batch(
        rule: Rule,
        obs: Observations,
        masks: Masks,
        may: np.ndarray,
        requests: np.ndarray,
        actions: Actions,
    ) -> None:
        for index in range(len(actions)):
            allowed_by_masks(masks, index, may)
            decide(rule, index, obs[index], may, requests)
            write_actions(requests, actions, index)

    compiled = inlined(request)
    update_wrapper(compiled, decide, ("__module__", "__name__"), ())  # for the cache's name
    return ObservingKernels(slot_loop(compiled), kernel_around(decide, decide_batch))


@inlined
def write_actions(requests: np.ndarray, actions: Actions, index: int) -> None:
    count = actions.shape[1]
    for block in range(len(requests)):
        chosen = where(requests[block].local, LOCAL, convert(WAIT, np.int64))
        chosen = where(requests[block].offload, OFFLOAD, chosen)
        store_from(actions, index * count + block * LANES, chosen)
