"""Common random numbers: each draw is a hash of what it is for, not of what came before it."""

from typing import Any

import numpy as np

from aoi_gym.kernels.compiling import inlined

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@inlined
def _split_mix(state: Any, index: int) -> Any:
    """Output number `index` of the SplitMix64 generator that starts from `state`."""
    z = state + _GOLDEN * np.uint64(index + 1)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@inlined
def uniform(key: Any, stream: int, index: int) -> Any:
    """Number `index` of a run's stream, in [0, 1)."""
    return np.int64(_split_mix(_split_mix(key, stream), index) >> np.uint64(11)) * 2.0**-53


@inlined
def draw_delay(world: Any, key: Any, device: int, stage: int, job: int) -> int:
    """The length of a stage in the device's job number `job` of that kind."""
    law = world.laws[np.uint64(device), np.uint64(stage - 1)]
    share = uniform(key, 4 * device + stage, job)
    place = np.int64(world.guide[np.uint64(law.guide_start + int(share * law.guide_size))])
    while world.cumulative[np.uint64(law.start + place)] <= share:
        place += 1
    return law.least + place


@inlined
def draw_place(key: Any, slot: int, turn: int, choices: int) -> int:
    """One of `choices` places, for a slot's channel number `turn`."""
    return int(uniform(key, 4 * turn, slot) * choices)
