"""Samples: they arrive now and then, a newer replaces an older, and a job takes the newest."""

from typing import Any

import numpy as np

from aoi_gym.kernels.compiling import inlined
from aoi_gym.kernels.draws import SAMPLE_INTERVALS, draw_length, uniform
from aoi_gym.kernels.lanes import LANES, first_lane, load, store, store_where, where
from aoi_gym.kernels.state import ABSENT, IDLE


@inlined
def begin(wider: Any, world: Any, index: int) -> None:
    """A run starts with a new sample."""
    if wider is not None:
        for block in range(len(world.traits)):
            _await_next(wider, world, index, block, load(world.traits[block].present) > 0)


@inlined
def take(wider: Any, index: int, block: int, lane: int) -> None:
    if wider is not None:
        situations = wider.situations[index, block]
        store_where(situations.taken, 1 << lane, load(situations.sample_age))


@inlined
def age_of_taken(wider: Any, index: int, block: int, elapsed: Any) -> Any:
    """The age of the sample in a job that has had `elapsed` slots."""
    if wider is None:
        return elapsed
    return elapsed + load(wider.situations[index, block].taken)


@inlined
def arrive(wider: Any, world: Any, index: int) -> None:
    if wider is None:
        return
    if wider.extras[0].sample_age == ABSENT:
        return
    for block in range(len(world.traits)):
        situations, present = wider.situations[index, block], load(world.traits[block].present)
        age = load(situations.sample_age) + present
        new = (present > 0) & (age == load(situations.sample_due))
        store(situations.sample_age, where(new, 0, age))
        _await_next(wider, world, index, block, new)


@inlined
def _await_next(wider: Any, world: Any, index: int, block: int, lanes: int) -> None:
    situations, key = wider.situations[index, block], world.runs[index].key
    while lanes:
        lane = np.uint64(first_lane(lanes))
        lanes &= lanes - 1
        device = block * LANES + np.int64(lane)
        share = uniform(key, SAMPLE_INTERVALS, device, situations.samples[lane])
        situations.sample_due[lane] = draw_length(world, world.laws[np.uint64(device), IDLE], share)
        situations.samples[lane] += 1
