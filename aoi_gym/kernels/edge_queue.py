"""A shared edge: jobs wait for a server, first come first served, ties to the lower device."""

from typing import Any

from aoi_gym.kernels.compiling import inlined
from aoi_gym.kernels.lanes import count_lanes, first_lane, load, store, store_where, where
from aoi_gym.kernels.state import ABSENT


@inlined
def join_and_leave(wider: Any, run: Any, index: int, block: int, joining: int, done: int) -> None:
    if wider is None:
        return
    if wider.extras[0].queue == ABSENT:
        return
    run.free_servers += count_lanes(done)
    while joining:
        run.queued += 1
        store_where(wider.situations[index, block].queue, 1 << first_lane(joining), run.queued)
        joining &= joining - 1


@inlined
def serve(wider: Any, world: Any, index: int) -> None:
    """Give out the servers for the next slot. Each job that gets none will end a slot later."""
    if wider is None:
        return
    run = world.runs[index]
    if not run.queued:
        return
    served = min(run.queued, run.free_servers)
    run.queued -= served
    run.free_servers -= served
    for block in range(len(world.traits)):
        situations, devices = wider.situations[index, block], world.devices[index, block]
        place = load(situations.queue) - served
        waiting = place > 0
        store(situations.queue, where(waiting, place, 0))
        store_where(devices.due, waiting, load(devices.due) + 1)
