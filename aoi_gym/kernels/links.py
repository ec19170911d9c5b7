"""Lossy links: a transmission's fate is drawn in its first slot, and known after its last."""

from typing import Any

from aoi_gym.kernels.compiling import inlined
from aoi_gym.kernels.draws import LOSSES, uniform
from aoi_gym.kernels.lanes import block_and_lane, load, store, where
from aoi_gym.kernels.state import ABSENT, DOOMED

_DEVICES = 2**20  # more than there can be; all share one stream, which is quicker
_LONG_AGO = 2**30  # where the count of slots since a loss stops, before it could overflow


@inlined
def begin(wider: Any, index: int) -> None:
    if wider is not None:
        for situations in wider.situations[index]:
            store(situations.since_loss, 1)


@inlined
def draw_fate(wider: Any, run: Any, index: int, device: int) -> bool:
    """Whether a transmission that starts now will be lost. Any policy's would be."""
    if wider is None:
        return False
    if not wider.extras[0].lossy:
        return False
    block, lane = block_and_lane(device)
    share = uniform(wider.streams[index, LOSSES], run.slot * _DEVICES + device)
    return share >= wider.situations[index, block].link[lane]


@inlined
def lose(wider: Any, sent: int, edge: Any) -> int:
    """Those of the transmissions just `sent` that are lost."""
    if wider is None:
        return 0
    return sent & (edge == DOOMED)


@inlined
def count_since_loss(wider: Any, index: int, block: int, lost: int) -> None:
    if wider is None:
        return
    if wider.extras[0].since_loss != ABSENT:
        situations = wider.situations[index, block]
        since = load(situations.since_loss)
        store(situations.since_loss, where(lost, 1, where(since < _LONG_AGO, since + 1, since)))
