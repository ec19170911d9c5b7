"""Common random numbers: each draw is a hash of what it is for, not of what came before it."""

from typing import Any

import numpy as np

from aoi_gym.kernels.compiling import inlined
from aoi_gym.kernels.lanes import LANES, lane_numbers

# What numbers are drawn for. Published results rest on these values. A stage's delay has the
# purpose of the stage's own number, 1 to 3, and each device or channel has a stream for each.
LOTS = 0
_INTERLEAVED = 4
# All devices of a run share the wider model's streams. A new one goes last.
SHARED_STREAMS = 4
LOSSES, SAMPLES, LINK_MOVES, HARVEST_MOVES = range(SHARED_STREAMS)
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
def _own_stream(key: Any, purpose: int, number: int) -> Any:
    return _split_mix(key, purpose + _INTERLEAVED * number)


@inlined
def begin(wider: Any, run: Any, index: int) -> None:
    if wider is not None:
        for purpose in range(SHARED_STREAMS):
            wider.streams[index, purpose] = _split_mix(run.key, purpose + 1 << 32)


@inlined
def uniform(stream: Any, index: int) -> Any:
    """A stream's draw number `index`, in [0, 1)."""
    return np.int64(_split_mix(stream, index) >> np.uint64(11)) * 2.0**-53


@inlined
def _mix(lanes: Any) -> Any:
    """MurmurHash3's finaliser."""
    lanes = (lanes ^ (lanes >> 16)) * 0x85EBCA6B
    lanes = (lanes ^ (lanes >> 13)) * 0xC2B2AE35
    return lanes ^ (lanes >> 16)


@inlined
def slot_bits(wider: Any, run: Any, index: int, purpose: int) -> Any:
    """What this slot's tickets follow from, in all blocks."""
    return np.int64(_split_mix(wider.streams[index, purpose], run.slot))


@inlined
def tickets(bits: int, block: int) -> Any:
    """For each device of a block, a whole number below `TICKETS`.

    Lanes of 32 bits are several times quicker than `uniform`, and all devices need one each slot.
    """
    return _mix(_mix(lane_numbers() + (block * LANES + bits)) + (bits >> 32)) >> 1


@inlined
def draw_delay(world: Any, key: Any, device: int, stage: int, job: int) -> int:
    """The length of a stage in the device's job number `job` of that kind."""
    law = world.laws[np.uint64(device), np.uint64(stage - 1)]
    if not law.guide_size:
        return law.least
    share = uniform(_own_stream(key, stage, device), job)
    place = np.int64(world.guide[np.uint64(law.guide_start + int(share * law.guide_size))])
    while world.cumulative[np.uint64(law.start + place)] <= share:
        place += 1
    return law.least + place


@inlined
def draw_place(key: Any, slot: int, turn: int, choices: int) -> int:
    """One of `choices` places, for a slot's channel number `turn`."""
    return int(uniform(_own_stream(key, LOTS, turn), slot) * choices)
