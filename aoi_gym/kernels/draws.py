"""Common random numbers: each draw is a hash of what it is for, not of what came before it."""

from typing import Any

import numpy as np

from aoi_gym.kernels.compiling import inlined

# What numbers are drawn for. A stage's delay has the purpose of the stage's own number, 1 to 3.
# Published results rest on these values, so a new purpose takes the next multiple of 2³².
LOTS = 0
LOSSES, SAMPLE_INTERVALS, LINK_MOVES, HARVEST_MOVES = (n << 32 for n in range(1, 5))
_INTERLEAVED = 4

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@inlined
def _split_mix(state: Any, index: int) -> Any:
    """Output number `index` of the SplitMix64 generator that starts from `state`."""
    z = state + _GOLDEN * np.uint64(index + 1)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@inlined
def open_stream(key: Any, stream: int) -> Any:
    return _split_mix(key, stream)


@inlined
def read_stream(opened: Any, index: int) -> Any:
    """Number `index` of an opened stream, in [0, 1)."""
    return np.int64(_split_mix(opened, index) >> np.uint64(11)) * 2.0**-53


@inlined
def stream_of(purpose: int, number: int) -> int:
    """The stream for one purpose of a device, or for the lots of a slot's channel `number`."""
    return purpose + _INTERLEAVED * number


@inlined
def uniform(key: Any, purpose: int, number: int, index: int) -> Any:
    return read_stream(open_stream(key, stream_of(purpose, number)), index)


@inlined
def draw_length(world: Any, law: Any, share: float) -> int:
    place = np.int64(world.guide[np.uint64(law.guide_start + int(share * law.guide_size))])
    while world.cumulative[np.uint64(law.start + place)] <= share:
        place += 1
    return law.least + place


@inlined
def draw_delay(world: Any, key: Any, device: int, stage: int, job: int) -> int:
    """The length of a stage in the device's job number `job` of that kind."""
    law = world.laws[np.uint64(device), np.uint64(stage)]
    return draw_length(world, law, uniform(key, stage, device, job))


@inlined
def draw_place(key: Any, slot: int, turn: int, choices: int) -> int:
    """One of `choices` places, for a slot's channel number `turn`."""
    return int(uniform(key, LOTS, turn, slot) * choices)
