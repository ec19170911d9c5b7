"""Common random numbers: each draw is a hash of what it is for, not of what came before it."""

from typing import Any

import numpy as np

from aoi_gym.kernels.compiling import inlined
from aoi_gym.kernels.lanes import LANES, lane_numbers

# What numbers are drawn for. A stage's delay has the purpose of the stage's own number, 1 to 3.
# Published results rest on these values, so a new purpose takes the next multiple of 2³².
LOTS = 0
LOSSES, SAMPLES, LINK_MOVES, HARVEST_MOVES = (n << 32 for n in range(1, 5))
_INTERLEAVED = 4
TICKETS = 2**31

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@inlined
def _split_mix(state: Any, index: int) -> Any:
    """Output number `index` of the SplitMix64 generator that starts from `state`."""
    z = state + _GOLDEN * np.uint64(index + 1)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@inlined
def _bits(key: Any, purpose: int, number: int, index: int) -> Any:
    return _split_mix(_split_mix(key, purpose + _INTERLEAVED * number), index)


@inlined
def uniform(key: Any, purpose: int, number: int, index: int) -> Any:
    """Draw `index` in [0, 1), for one purpose of the device or the channel `number`."""
    return np.int64(_bits(key, purpose, number, index) >> np.uint64(11)) * 2.0**-53


@inlined
def _mix(lanes: Any) -> Any:
    """MurmurHash3's finaliser."""
    lanes = (lanes ^ (lanes >> 16)) * 0x85EBCA6B
    lanes = (lanes ^ (lanes >> 13)) * 0xC2B2AE35
    return lanes ^ (lanes >> 16)


@inlined
def tickets(run: Any, purpose: int, block: int) -> Any:
    """For each device of a block, this slot's whole number below `TICKETS`.

    Lanes of 32 bits are several times quicker than `uniform`, and all devices need one each slot.
    """
    bits = np.int64(_bits(run.key, purpose, 0, run.slot))
    return _mix(_mix(lane_numbers() + (block * LANES + bits)) + (bits >> 32)) >> 1


@inlined
def draw_delay(world: Any, key: Any, device: int, stage: int, job: int) -> int:
    """The length of a stage in the device's job number `job` of that kind."""
    law = world.laws[np.uint64(device), np.uint64(stage - 1)]
    if not law.guide_size:
        return law.least
    share = uniform(key, stage, device, job)
    place = np.int64(world.guide[np.uint64(law.guide_start + int(share * law.guide_size))])
    while world.cumulative[np.uint64(law.start + place)] <= share:
        place += 1
    return law.least + place


@inlined
def draw_place(key: Any, slot: int, turn: int, choices: int) -> int:
    """One of `choices` places, for a slot's channel number `turn`."""
    return int(uniform(key, LOTS, turn, slot) * choices)
