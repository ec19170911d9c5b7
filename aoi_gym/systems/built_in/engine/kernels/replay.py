"""Links and harvests that replay a measured series, round and round. They overwrite the chains."""

import numpy as np

from aoi_gym.core.jit.compiling import inlined
from aoi_gym.core.jit.lanes import LANES, gather, load, store_where, where
from aoi_gym.core.kernels.draws import shared_stream, uniform
from aoi_gym.systems.built_in.engine.kernels.chains import HARVEST, LINK
from aoi_gym.systems.built_in.engine.kernels.draws import REPLAY_STARTS
from aoi_gym.systems.built_in.engine.kernels.state import Extended, ReplayCursor, Run


@inlined
def begin(extended: Extended | None, run: Run, index: int) -> None:
    """A device's link and harvest start at the same share of their series."""
    if extended is None:
        return
    stream = shared_stream(run.key, REPLAY_STARTS)
    for block, series, lane in np.ndindex(extended.cursors.shape[1], 2, LANES):
        own = extended.cursors[index, block, series]
        rows = own.end[lane] - own.first[lane]
        if rows:
            place = rows * uniform(stream, 0 if own.shared[lane] else 1 + block * LANES + lane)
            own.row[lane] = own.first[lane] + int(place)
            slots = extended.replay_slots[own.row[lane]]
            own.left[lane] = slots - int(place % 1 * slots) + 1  # the move below takes one
    move(extended, index)


@inlined
def move(extended: Extended | None, index: int) -> None:
    if extended is None:
        return
    for block in range(extended.cursors.shape[1]):
        features = extended.states[index, block]
        _advance(extended, extended.cursors[index, block, LINK], features.link)
        _advance(extended, extended.cursors[index, block, HARVEST], features.income)


@inlined
def _advance(extended: Extended, own: ReplayCursor, values: np.ndarray) -> None:
    replayed = load(own.end) > 0
    if replayed == 0:
        return
    store_where(own.left, replayed, load(own.left) - 1)
    ended = replayed & (load(own.left) == 0)
    if ended:
        row = load(own.row) + 1
        store_where(own.row, ended, where(row == load(own.end), load(own.first), row))
        store_where(own.left, ended, gather(extended.replay_slots, own.row))
    store_where(values, replayed, gather(extended.replay_values, own.row))
