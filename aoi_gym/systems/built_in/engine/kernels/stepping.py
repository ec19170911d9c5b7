"""What environments call: actions in, observations out."""

import math
from typing import TypeAlias

import numpy as np

from aoi_gym.core.jit.compiling import inlined, kernel
from aoi_gym.core.jit.lanes import LANES, convert, load, load_from
from aoi_gym.core.kernels.step import (
    BAD_ACTION,
    COST,
    DENIED,
    FORBIDDEN,
    OVERFLOW,
    REWARD,
    STEPPED,
    Actions,
    Observations,
    StepKernels,
)
from aoi_gym.systems.built_in.devices.jobs import LOCAL, OFFLOAD
from aoi_gym.systems.built_in.engine.kernels.observing import observe_run
from aoi_gym.systems.built_in.engine.kernels.state import World
from aoi_gym.systems.built_in.engine.kernels.transition import begin, transition

# The actions, the slots after which a run is skipped, and the outputs: the (B, rows × N)
# observations, (B, N) energies and (4, B) totals. A named tuple would be slower to build.
StepArrays: TypeAlias = tuple[Actions, int, Observations, np.ndarray, np.ndarray]


@kernel
def begin_runs(world: World, runs: np.ndarray) -> None:
    for index in runs:
        begin(world, index)


@kernel
def step(world: World, arrays: StepArrays) -> int:
    """Advance by one slot. A bad action changes nothing."""
    if has_bad_action(world, arrays):
        return BAD_ACTION
    return step_runs(world, arrays, 0, len(world.runs))


@kernel
def step_single(world: World, arrays: StepArrays) -> int:
    """As `step` for a world of one run, whose arrays lack the runs' axis."""
    actions, horizon, obs, energies, totals = arrays
    results = obs.reshape(1, -1), energies.reshape(1, -1), totals.reshape(-1, 1)
    return step(world, (actions.reshape(1, -1), horizon, *results))


@kernel
def step_runs(world: World, arrays: StepArrays, first: int, last: int) -> int:
    actions, horizon, obs, energies, totals = arrays
    obs, energies = obs[:last], energies[:last]  # nothing may spill into another thread's rows
    count = actions.shape[1]
    outcome = STEPPED
    for index in range(max(first, 0), last):  # spares a test for negative indices
        if world.runs[index].slot >= horizon:
            continue
        for block in range(len(world.parameters)):
            present = load(world.parameters[block].present) > 0
            asked = convert(load_from(actions, index * count + block * LANES), np.int32)
            world.requests[block].local = present & (asked == LOCAL)
            world.requests[block].offload = present & (asked == OFFLOAD)
        penalty, energy, denied, forbidden = transition(world, index, energies)
        totals[REWARD, index] = -penalty
        totals[COST, index] = energy
        totals[DENIED, index] = denied
        totals[FORBIDDEN, index] = forbidden
        if not math.isfinite(penalty):
            outcome = OVERFLOW
        observe_run(world, index, obs, index)
    return outcome


@inlined
def has_bad_action(world: World, arrays: StepArrays) -> bool:
    # Only 0, 1 and 2 have no bit above the lowest two, both as they are and with 1 added.
    bits = 0
    for action in arrays[0].flat:
        bits |= action | (action + 1)
    return (bits & ~3) != 0


KERNELS = StepKernels(step, step_single, has_bad_action, step_runs, ("requests", "starters"))
