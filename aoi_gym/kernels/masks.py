"""Which jobs may start: the only statement of the rule, for worlds and observations alike.

Ages and debts have the observation's precision, so that a mask follows from an observation.
"""

from typing import Any

import numpy as np

from aoi_gym.kernels import state, uses
from aoi_gym.kernels.compiling import inlined, kernel
from aoi_gym.kernels.lanes import LANES, convert, load, load_from


@inlined
def _has_news(gates: Any, age: Any, sample_age: Any) -> int:
    return (sample_age < age) & (sample_age < load(gates.sample_lifetime))


@inlined
def _can_pay(gates: Any, ready: int, age: Any, debt: Any) -> tuple[int, int]:
    local, offload = debt <= load(gates.local_ceiling), debt <= load(gates.offload_ceiling)
    slowed = debt <= load(gates.backstop)
    if not slowed:
        return ready & local, ready & offload
    local_due, offload_due = age >= load(gates.local_pace), age >= load(gates.offload_pace)
    return ready & (local | slowed & local_due), ready & (offload | slowed & offload_due)


@inlined
def _with_news(wider: Any, index: int, block: int, gates: Any, age: Any) -> int:
    if wider is None:
        return -1
    if not uses.samples(wider):
        return -1
    sample_age = convert(load(wider.situations[index, block].sample_age), np.float32)
    return _has_news(gates, age, sample_age)


@inlined
def may_start(world: Any, index: int, block: int, gates: Any) -> tuple[int, int, int]:
    """The lanes that are ready for a job, and those that can pay for a local one and an offload.

    An offload needs a free channel too.
    """
    devices = world.devices[index, block]
    age = convert(load(devices.age), np.float32)
    ready = (load(devices.stage) == state.IDLE) & _with_news(world.wider, index, block, gates, age)
    if not uses.energy(world.wider):
        return (
            ready,
            ready & (load(gates.local_ceiling) > 0.0),
            ready & (load(gates.offload_ceiling) > 0.0),
        )
    local, offload = _can_pay(gates, ready, age, convert(load(devices.debt), np.float32))
    return ready, local, offload


@inlined
def _write(masks: Any, index: int, block: int, local: int, offload: int, free: int) -> None:
    for lane in range(min(LANES, masks.shape[1] - block * LANES)):
        device = np.uint64(block * LANES + lane)
        masks[index, device, state.WAIT] = True
        masks[index, device, state.LOCAL] = local >> lane & 1
        masks[index, device, state.OFFLOAD] = offload >> lane & (free > 0)


@inlined
def read_masks(masks: Any, index: int, block: int) -> tuple[int, int]:
    """The lanes that (B, N, 3) masks allow a local job, and an offload."""
    local = offload = 0
    for lane in range(min(LANES, masks.shape[1] - block * LANES)):
        local |= int(masks[index, block * LANES + lane, state.LOCAL]) << lane
        offload |= int(masks[index, block * LANES + lane, state.OFFLOAD]) << lane
    return local, offload


@inlined
def allowed_by_masks(masks: Any, index: int, may: Any) -> None:
    """Fill `may`, which is (K,) REQUESTS, for one run."""
    for block in range(len(may)):
        may[block].local, may[block].offload = read_masks(masks, index, block)


@inlined
def allowed_in_world(world: Any, index: int, gates: Any, may: Any) -> None:
    for block in range(len(gates)):
        _, may[block].local, may[block].offload = may_start(world, index, block, gates[block])


@kernel
def masks_of_world(world: Any, masks: Any) -> None:
    """Fill (B, N, 3) masks."""
    for index in range(len(world.runs)):
        for block in range(len(world.gates)):
            _, local, offload = may_start(world, index, block, world.gates[block])
            _write(masks, index, block, local, offload, world.runs[index].free)


@kernel
def masks_of_rows(gates: Any, rows: Any, free: Any, masks: Any) -> None:
    """Fill (B, N, 3) masks. `rows` is (4, B, N): whether idle, age, debt and the sample's age."""
    count = masks.shape[1]
    for index in range(len(masks)):
        for block in range(len(gates)):
            start = index * count + block * LANES
            age, debt = load_from(rows[1], start), load_from(rows[2], start)
            ready = load_from(rows[0], start) > 0.0
            ready &= _has_news(gates[block], age, load_from(rows[3], start))
            local, offload = _can_pay(gates[block], ready, age, debt)
            _write(masks, index, block, local, offload, free[index])
