"""Common random numbers: each draw is a hash of what it is for, not of what came before it."""

import numpy as np

from aoi_gym.core.jit.compiling import inlined, kernel
from aoi_gym.core.jit.lanes import LANES, Vector, lane_numbers

# What numbers are drawn for. Published results rest on these values. A stage's delay has the
# purpose of the stage's own number, 1 to 3, and each device or channel has a stream for each.
TIE_BREAKS = 0
_INTERLEAVED = 4
OUTCOMES, INTERFERENCE, USERS_DRAWS = range(3)  # the shared streams of device models
INTEGERS = 2**31

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@inlined
def _split_mix(state: np.uint64, index: int) -> Vector:
    """Output number `index` of the SplitMix64 generator that starts from `state`."""
    z = state + _GOLDEN * np.uint64(index + 1)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@inlined
def own_stream(key: np.uint64, purpose: int, number: int) -> Vector:
    return _split_mix(key, purpose + _INTERLEAVED * number)


@inlined
def shared_stream(key: np.uint64, purpose: int) -> np.uint64:
    return _split_mix(key, purpose + 1 << 32)


@inlined
def uniform(stream: np.uint64, index: int) -> Vector:
    """A stream's draw number `index`, in [0, 1)."""
    return np.int64(_split_mix(stream, index) >> np.uint64(11)) * 2.0**-53


@inlined
def _mix(lanes: Vector) -> Vector:
    """MurmurHash3's finaliser."""
    lanes = (lanes ^ (lanes >> 16)) * 0x85EBCA6B
    lanes = (lanes ^ (lanes >> 13)) * 0xC2B2AE35
    return lanes ^ (lanes >> 16)


@inlined
def random_bits(stream: np.uint64, index: int) -> int:
    """All of a stream's draw number `index`, for `uniform_integers`."""
    return np.int64(_split_mix(stream, index))  # type: ignore[return-value]


@inlined
def uniform_integers(bits: int, block: int) -> Vector:
    """For each device of a block, a whole number below `INTEGERS`.

    Lanes of 32 bits are several times quicker than `uniform`, and all devices need one each slot.
    """
    return _mix(_mix(lane_numbers() + (block * LANES + bits)) + (bits >> 32)) >> 1


@inlined
def draw_place(key: np.uint64, slot: int, turn: int, choices: int) -> int:
    """One of `choices` places, for a slot's channel number `turn`."""
    return int(uniform(own_stream(key, TIE_BREAKS, turn), slot) * choices)


@kernel
def fill_uniform(keys: np.ndarray, slots: np.ndarray, call: int, drawn: np.ndarray) -> None:
    """A row for each run, for a user's call number `call` of its slot. None is 0 or 1."""
    for run in range(len(keys)):
        stream = _split_mix(_split_mix(shared_stream(keys[run], USERS_DRAWS), slots[run]), call)
        for place in range(drawn.shape[1]):
            drawn[run, place] = max(uniform(stream, place), 2.0**-54)
