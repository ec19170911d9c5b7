"""What a batch of runs starts from, and whether it fits in memory."""

import math

import numpy as np

from aoi_gym.core.limits import require_memory

_BLOCK = 8  # devices, in whole numbers of which engines keep them
_BYTES_PER_DEVICE = 350  # state, tally and the arrays of one step


def episode_key(generator: np.random.Generator) -> int:
    """The number from which all of an episode's randomness follows."""
    return int(generator.integers(2**63))


def first_keys(seed: int, runs: int) -> list[int]:
    """The keys of the first episodes of environments seeded `seed`, `seed + 1`, ..."""
    return [episode_key(np.random.default_rng(seed + run)) for run in range(runs)]


def require_room(runs: int, devices: int) -> None:
    """Refuse a batch that cannot fit in memory."""
    size = _BYTES_PER_DEVICE * runs * math.ceil(devices / _BLOCK) * _BLOCK
    require_memory(size, f"{runs:,} runs of {devices:,} devices", "use fewer at a time")
