"""Which devices collide, given the cells that they take."""

import numpy as np

from aoi_gym.core.jit.compiling import inlined
from aoi_gym.core.kernels import draws
from aoi_gym.systems.tabular.engine.kernels import resources
from aoi_gym.systems.tabular.engine.kernels.state import ModelWorld


@inlined
def collide(world: ModelWorld, index: int) -> None:
    """Fill the run's `hit`."""
    collisions = world.collisions
    if collisions.by_contention:
        _by_contention(world, index)
    elif len(collisions.interference):
        collisions.hit[index] = 0
    if len(collisions.interference):
        _by_interference(world, index)


@inlined
def _by_contention(world: ModelWorld, index: int) -> None:
    needs, free, count = world.collisions.needs, world.free, len(world.tables.first_visit)
    taken, hit = world.taken[index].flat, world.collisions.hit[index].flat
    for resource in range(len(free)):
        free[resource] = needs.capacities[resource]
    for device in range(count):
        resources.take(needs, needs.of_cell[np.uint32(taken[device])], free, 0)
    for device in range(count):
        hit[device] = resources.is_exceeded(needs, needs.of_cell[np.uint32(taken[device])], free)


@inlined
def _by_interference(world: ModelWorld, index: int) -> None:
    run, hit = world.runs[index], world.collisions.hit[index].flat
    probabilities = world.collisions.interference[index].flat
    own = np.uint64(draws.random_bits(draws.shared_stream(run.key, draws.INTERFERENCE), run.slot))
    for device in range(len(world.tables.first_visit)):
        hit[device] |= draws.uniform(own, device) < probabilities[device]
