"""What built-in devices draw their random numbers for."""

import numpy as np

from aoi_gym.core.jit.compiling import inlined
from aoi_gym.core.jit.lanes import Vector
from aoi_gym.core.kernels.draws import own_stream, random_bits, shared_stream, uniform
from aoi_gym.systems.built_in.engine.kernels.state import Extended, Run, World

# All devices of a run share the extended model's streams. A new one goes last.
SHARED_STREAMS = 4
LOSSES, SAMPLES, LINK_MOVES, HARVEST_MOVES = range(SHARED_STREAMS)
REPLAY_STARTS = SHARED_STREAMS  # needed only as a run begins


@inlined
def begin_streams(extended: Extended | None, run: Run, index: int) -> None:
    if extended is not None:
        for purpose in range(SHARED_STREAMS):
            extended.streams[index, purpose] = shared_stream(run.key, purpose)


@inlined
def slot_bits(extended: Extended, run: Run, index: int, purpose: int) -> Vector:
    return random_bits(extended.streams[index, purpose], run.slot)


@inlined
def draw_delay(world: World, key: np.uint64, device: int, stage: int, job: int) -> int:
    """The length of a stage in the device's job number `job` of that kind."""
    table = world.delays[np.uint64(device), np.uint64(stage - 1)]
    if not table.guide_size:
        return table.least
    share = uniform(own_stream(key, stage, device), job)
    place = np.int64(world.guide[np.uint64(table.guide_start + int(share * table.guide_size))])
    while world.cumulative[np.uint64(table.start + place)] <= share:
        place += 1
    return table.least + place
