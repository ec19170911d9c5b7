"""Lossy links: a transmission's fate is drawn in its first slot, and known after its last."""

from aoi_gym.core.jit.compiling import inlined
from aoi_gym.core.jit.lanes import LaneMask, Vector, block_and_lane, load, store, where
from aoi_gym.core.kernels.draws import uniform
from aoi_gym.systems.built_in.engine.kernels.draws import LOSSES
from aoi_gym.systems.built_in.engine.kernels.state import ABSENT, DOOMED, Extended, Run

_DEVICES = 2**20  # more than there can be; all share one stream, which is quicker
_LONG_AGO = 2**30  # where the count of slots since a loss stops, before it could overflow


@inlined
def begin(extended: Extended | None, index: int) -> None:
    if extended is not None:
        for features in extended.states[index]:
            store(features.since_loss, 1)


@inlined
def draw_fate(extended: Extended | None, run: Run, index: int, device: int) -> bool:
    """Whether a transmission that starts now will be lost. Any policy's would be."""
    if extended is None:
        return False
    if not extended.needs[0].losses:
        return False
    block, lane = block_and_lane(device)
    share = uniform(extended.streams[index, LOSSES], run.slot * _DEVICES + device)
    return share >= extended.states[index, block].link[lane]


@inlined
def lose(extended: Extended | None, sent: LaneMask, edge: Vector) -> int:
    """Those of the transmissions just `sent` that are lost."""
    if extended is None:
        return 0
    return sent & (edge == DOOMED)


@inlined
def count_since_loss(extended: Extended | None, index: int, block: int, lost: LaneMask) -> None:
    if extended is None:
        return
    if extended.rows[0].since_loss != ABSENT:
        features = extended.states[index, block]
        since = load(features.since_loss)
        store(features.since_loss, where(lost, 1, where(since < _LONG_AGO, since + 1, since)))
