"""Which jobs may start: the only statement of the rule, for worlds and observations alike.

Ages and debts have the observation's precision, so that a mask follows from an observation.
"""

import numpy as np

from aoi_gym.core.jit.compiling import inlined, kernel
from aoi_gym.core.jit.lanes import LANES, LaneMask, Vector, convert, load, load_from
from aoi_gym.core.kernels.step import Masks
from aoi_gym.systems.built_in.devices.jobs import IDLE, LOCAL, OFFLOAD, WAIT
from aoi_gym.systems.built_in.engine.kernels import needs
from aoi_gym.systems.built_in.engine.kernels.state import Admission, Extended, World


@inlined
def _has_news(admission: Admission, age: Vector, sample_age: Vector) -> int:
    return (sample_age < age) & (sample_age < load(admission.sample_lifetime))


@inlined
def _can_pay(admission: Admission, ready: LaneMask, age: Vector, debt: Vector) -> tuple[int, int]:
    local, offload = debt <= load(admission.local_ceiling), debt <= load(admission.offload_ceiling)
    slowed = debt <= load(admission.backstop)
    if not slowed:
        return ready & local, ready & offload
    local_due, offload_due = age >= load(admission.local_pace), age >= load(admission.offload_pace)
    return ready & (local | slowed & local_due), ready & (offload | slowed & offload_due)


@inlined
def _with_news(
    extended: Extended | None, index: int, block: int, admission: Admission, age: Vector
) -> int:
    if extended is None:
        return -1
    if not needs.samples(extended):
        return -1
    sample_age = convert(load(extended.states[index, block].sample_age), np.float32)
    return _has_news(admission, age, sample_age)


@inlined
def may_start(world: World, index: int, block: int, admission: Admission) -> tuple[int, int, int]:
    """The lanes that are ready for a job, and those that can pay for a local one and an offload.

    An offload needs a free channel too.
    """
    devices = world.devices[index, block]
    age = convert(load(devices.age), np.float32)
    ready = (load(devices.stage) == IDLE) & _with_news(world.extended, index, block, admission, age)
    if not needs.energy(world.extended):
        return (
            ready,
            ready & (load(admission.local_ceiling) > 0.0),
            ready & (load(admission.offload_ceiling) > 0.0),
        )
    local, offload = _can_pay(admission, ready, age, convert(load(devices.debt), np.float32))
    return ready, local, offload


@inlined
def _write(masks: Masks, index: int, block: int, local: int, offload: int, free: int) -> None:
    for lane in range(min(LANES, masks.shape[1] - block * LANES)):
        device = np.uint64(block * LANES + lane)
        masks[index, device, WAIT] = True
        masks[index, device, LOCAL] = local >> lane & 1
        masks[index, device, OFFLOAD] = offload >> lane & (free > 0)


@inlined
def read_masks(masks: Masks, index: int, block: int) -> tuple[int, int]:
    """The lanes that (B, N, 3) masks allow a local job, and an offload."""
    local = offload = 0
    for lane in range(min(LANES, masks.shape[1] - block * LANES)):
        local |= int(masks[index, block * LANES + lane, LOCAL]) << lane
        offload |= int(masks[index, block * LANES + lane, OFFLOAD]) << lane
    return local, offload


@inlined
def allowed_by_masks(masks: Masks, index: int, may: np.ndarray) -> None:
    """Fill `may`, which is (K,) REQUESTS, for one run."""
    for block in range(len(may)):
        may[block].local, may[block].offload = read_masks(masks, index, block)


@inlined
def allowed_in_world(world: World, index: int, admission: np.ndarray, may: np.ndarray) -> None:
    for block in range(len(admission)):
        _, may[block].local, may[block].offload = may_start(world, index, block, admission[block])


@kernel
def masks_of_world(world: World, masks: Masks) -> None:
    """Fill (B, N, 3) masks."""
    for index in range(len(world.runs)):
        for block in range(len(world.admission)):
            _, local, offload = may_start(world, index, block, world.admission[block])
            _write(masks, index, block, local, offload, world.runs[index].free)


@kernel
def masks_of_rows(admission: np.ndarray, rows: np.ndarray, free: np.ndarray, masks: Masks) -> None:
    """Fill (B, N, 3) masks. `rows` is (4, B, N): whether idle, age, debt and the sample's age."""
    count = masks.shape[1]
    for index in range(len(masks)):
        for block in range(len(admission)):
            start = index * count + block * LANES
            age, debt = load_from(rows[1], start), load_from(rows[2], start)
            ready = load_from(rows[0], start) > 0.0
            ready &= _has_news(admission[block], age, load_from(rows[3], start))
            local, offload = _can_pay(admission[block], ready, age, debt)
            _write(masks, index, block, local, offload, free[index])
