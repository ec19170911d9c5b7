"""Writing what a policy may see of a world."""

from typing import Any

import numpy as np

from aoi_gym.kernels import state, uses
from aoi_gym.kernels.compiling import inlined, kernel
from aoi_gym.kernels.lanes import LANES, convert, load, store_from, where


@kernel
def observe(world: Any, obs: Any) -> None:
    for index in range(len(world.runs)):
        observe_run(world, index, obs, index)


@inlined
def observe_run(world: Any, index: int, obs: Any, line: int) -> None:
    """Write run `index` to `obs[line]`. The start of the next line is spoilt."""
    count = len(world.laws)
    zero, one = convert(0.0, np.float32), convert(1.0, np.float32)
    # The last block goes first, as it spills into the first one's place in the next row.
    for block in range(len(world.traits) - 1, -1, -1):
        devices = world.devices[index, block]
        stage = load(devices.stage)
        start = line * obs.shape[1] + block * LANES
        store_from(obs, start + state.AGE * count, load(devices.age))
        store_from(obs, start + state.ELAPSED * count, load(devices.elapsed))
        for busy in range(3):
            flag = where(stage == state.COMPUTING + busy, one, 0.0)
            store_from(obs, start + (state.IS_COMPUTING + busy) * count, flag)
        debt = convert(load(devices.debt), np.float32) if uses.energy(world.wider) else zero
        store_from(obs, start + state.DEBT * count, debt)
        _observe_situations(world.wider, index, block, obs, start, count)


@inlined
def _observe_situations(
    wider: Any, index: int, block: int, obs: Any, start: int, count: int
) -> None:
    if wider is None:
        return
    rows, own, stand_ins = wider.extras[0], wider.situations[index, block], wider.stand_ins[block]
    if rows.link != state.ABSENT:
        store_from(obs, start + rows.link * count, _unless_hidden(own.link, stand_ins.link))
    if rows.since_loss != state.ABSENT:
        store_from(obs, start + rows.since_loss * count, load(own.since_loss))
    if rows.sample_age != state.ABSENT:
        store_from(obs, start + rows.sample_age * count, load(own.sample_age))
    if rows.harvest != state.ABSENT:
        store_from(obs, start + rows.harvest * count, _unless_hidden(own.income, stand_ins.harvest))
    if rows.queue != state.ABSENT:
        store_from(obs, start + rows.queue * count, load(own.queue))


@inlined
def _unless_hidden(values: Any, stand_ins: Any) -> Any:
    return where(load(stand_ins) >= 0.0, load(stand_ins), load(values))
