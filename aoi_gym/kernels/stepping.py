"""What environments call: actions in, observations and masks out."""

import math
from typing import Any

import numpy as np

from aoi_gym.kernels import state
from aoi_gym.kernels.compiling import inlined, kernel
from aoi_gym.kernels.lanes import LANES, convert, load, load_from, store_from, where
from aoi_gym.kernels.transition import allowed, transition

STEPPED, OVERFLOW, BAD_ACTION = range(3)


@kernel
def step(world: Any, job: Any) -> int:
    """Advance by one slot. `job` is (actions, horizon, observations, energies, totals).

    Runs that have had `horizon` slots are skipped. A bad action changes nothing.
    """
    return BAD_ACTION if has_bad_action(job[0]) else step_runs(world, job, 0, len(world.runs))


@inlined
def has_bad_action(actions: Any) -> bool:
    wrong = 0
    for start in range(0, actions.size, LANES):
        asked = load_from(actions, start)
        wrong |= (asked < state.WAIT) | (asked > state.OFFLOAD)
    return wrong != 0


@inlined
def step_runs(world: Any, job: Any, first: int, last: int) -> int:
    actions, horizon, obs, energies, totals = job
    obs, energies = obs[:last], energies[:last]  # nothing may spill into another thread's rows
    count = actions.shape[1]
    outcome = STEPPED
    for index in range(max(first, 0), last):  # spares a test for negative indices
        if world.runs[index].slot >= horizon:
            continue
        for block in range(len(world.traits)):
            present = load(world.traits[block].present) > 0
            asked = convert(load_from(actions, index * count + block * LANES), np.int32)
            world.requests[block].local = present & (asked == state.LOCAL)
            world.requests[block].offload = present & (asked == state.OFFLOAD)
        penalty, energy, denied, forbidden = transition(world, index, energies)
        totals[state.REWARD, index] = -penalty
        totals[state.COST, index] = energy
        totals[state.DENIED, index] = denied
        totals[state.FORBIDDEN, index] = forbidden
        if not math.isfinite(penalty):
            outcome = OVERFLOW
        _observe(world, index, obs)
    return outcome


@kernel
def observe(world: Any, obs: Any) -> None:
    for index in range(len(world.runs)):
        _observe(world, index, obs)


@inlined
def _observe(world: Any, index: int, obs: Any) -> None:
    count = len(world.laws)
    one = convert(1.0, np.float32)
    # The last block goes first, as it spills into the first one's place in the next row.
    for block in range(len(world.traits) - 1, -1, -1):
        devices = world.devices[index, block]
        stage = load(devices.stage)
        start = index * state.FEATURES * count + block * LANES
        store_from(obs, start + state.AGE * count, load(devices.age))
        store_from(obs, start + state.ELAPSED * count, load(devices.elapsed))
        for busy in range(3):
            flag = where(stage == state.COMPUTING + busy, one, 0.0)
            store_from(obs, start + (state.IS_COMPUTING + busy) * count, flag)
        store_from(obs, start + state.DEBT * count, load(devices.debt))


@kernel
def fill_masks(world: Any, masks: Any) -> None:
    """`masks` is (B, N, 3)."""
    for index in range(len(world.runs)):
        free = world.runs[index].free
        for block in range(len(world.traits)):
            local, offload = allowed(world.devices[index, block], world.traits[block], free)
            for lane in range(min(LANES, masks.shape[1] - block * LANES)):
                device = np.uint64(block * LANES + lane)
                masks[index, device, state.WAIT] = True
                masks[index, device, state.LOCAL] = local >> lane & 1
                masks[index, device, state.OFFLOAD] = offload >> lane & 1
