"""A shared edge: jobs wait for a server, first come first served, ties to the lower device."""

from aoi_gym.core.jit.compiling import inlined
from aoi_gym.core.jit.lanes import (
    LaneMask,
    count_lanes,
    first_lane,
    load,
    store,
    store_where,
    where,
)
from aoi_gym.systems.built_in.engine.kernels.state import ABSENT, Extended, Run, World


@inlined
def join_and_leave(
    extended: Extended | None, run: Run, index: int, block: int, joining: LaneMask, done: LaneMask
) -> None:
    if extended is None:
        return
    if extended.rows[0].queue == ABSENT:
        return
    run.free_servers += count_lanes(done)
    while joining:
        run.queued += 1
        store_where(extended.states[index, block].queue, 1 << first_lane(joining), run.queued)
        joining &= joining - 1


@inlined
def serve(extended: Extended | None, world: World, index: int) -> None:
    """Give out the servers for the next slot. Each job that gets none will end a slot later."""
    if extended is None:
        return
    run = world.runs[index]
    if not run.queued:
        return
    served = min(run.queued, run.free_servers)
    run.queued -= served
    run.free_servers -= served
    for block in range(len(world.parameters)):
        features, devices = extended.states[index, block], world.devices[index, block]
        place = load(features.queue) - served
        waiting = place > 0
        store(features.queue, where(waiting, place, 0))
        store_where(devices.due, waiting, load(devices.due) + 1)
