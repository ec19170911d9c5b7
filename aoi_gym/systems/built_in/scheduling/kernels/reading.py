"""Reading one observation, a block at a time."""

from typing import NamedTuple

import numpy as np

from aoi_gym.core.jit.compiling import inlined
from aoi_gym.core.jit.lanes import LANES, Vector, convert, count_lanes, load_from
from aoi_gym.core.kernels.step import Observation
from aoi_gym.systems.built_in.engine.kernels.state import ABSENT


class BlockView(NamedTuple):
    """A block's part of an observation. The lanes that pad the last block read the next row."""

    obs: Observation
    devices: int
    start: int


@inlined
def read_row(view: BlockView, row: int) -> Vector:
    if row == ABSENT:
        return convert(0.0, np.float32)
    return load_from(view.obs, row * view.devices + view.start)


@inlined
def count_flags(obs: Observation, devices: int, row: int) -> int:
    """The devices whose flag is set in a row."""
    found = 0
    for start in range(0, devices, LANES):
        present = (1 << min(devices - start, LANES)) - 1
        found += count_lanes((read_row(BlockView(obs, devices, start), row) > 0.0) & present)
    return found
