"""Index policies that weigh by age and debt alone. In the loop they need no observation."""

from typing import NamedTuple

import numpy as np

from aoi_gym.core.jit.compiling import inlined, kernel
from aoi_gym.core.jit.lanes import LANES, LaneMask, Vector, convert, gather, load, load_from
from aoi_gym.core.jit.records import Block, Float64
from aoi_gym.core.kernels.selection import award, bid, fall_back
from aoi_gym.core.kernels.step import Actions, Masks
from aoi_gym.systems.built_in.engine.kernels import needs
from aoi_gym.systems.built_in.engine.kernels.masks import may_start, read_masks
from aoi_gym.systems.built_in.engine.kernels.state import World
from aoi_gym.systems.built_in.scheduling.kernels.loop import slot_loop, write_actions


class Slopes(Block):
    """What each unit of debt takes off a weight, and the saving above which a device waits."""

    local: Float64
    offload: Float64
    saving: Float64
    hold: Float64


class AgeRule(NamedTuple):
    """Three age tables, less a slope times the debt."""

    local: np.ndarray
    offload: np.ndarray
    saving: np.ndarray  # empty where it is simply offload less local
    slopes: np.ndarray  # (K,) Slopes
    bids: np.ndarray  # (K, LANES), scratch


@inlined
def _weigh(
    rule: AgeRule,
    block: int,
    cursors: np.ndarray,
    debt: Vector,
    may: tuple[LaneMask, LaneMask],
    free: int,
    requests: np.ndarray,
) -> None:
    slopes = rule.slopes[block]
    may_local, may_offload = may
    debt = convert(debt, np.float64)
    local = gather(rule.local, cursors) - load(slopes.local) * debt
    saving, holding = local, 0
    if len(rule.saving):
        saving = gather(rule.saving, cursors) - load(slopes.saving) * debt
        holding = saving > load(slopes.hold)
    fall_back(requests[block], local, may_local & ~holding)
    if free > 0:
        offload = gather(rule.offload, cursors) - load(slopes.offload) * debt
        if not len(rule.saving):
            saving = offload - local
        bid(rule.bids[block], offload, saving, may_local, may_offload)


@inlined
def _request(rule: AgeRule, world: World, index: int, admission: np.ndarray) -> None:
    free = world.runs[index].free
    for block in range(len(world.parameters)):
        devices = world.devices[index, block]
        may = may_start(world, index, block, admission[block])[1:]
        if needs.local_jobs(world.extended) or needs.energy(world.extended):
            # The policy sees the debt as an observation would show it.
            debt = convert(load(devices.debt), np.float32)
            _weigh(rule, block, devices.cursor, debt, may, free, world.requests)
        else:
            offload = gather(rule.offload, devices.cursor)
            fall_back(world.requests[block], offload, 0)
            bid(rule.bids[block], offload, offload, 0, may[1])
    award(rule.bids, world.requests, free)


run = slot_loop(_request)


@kernel
def decide(
    rule: AgeRule,
    cursors: np.ndarray,
    debts: np.ndarray,
    masks: Masks,
    free: np.ndarray,
    requests: np.ndarray,
    actions: Actions,
) -> None:
    """`cursors` and `debts` are (B, K, LANES), and `free` has each run's free channels."""
    for index in range(len(actions)):
        for block in range(len(requests)):
            may, debt = read_masks(masks, index, block), load(debts[index, block])
            _weigh(rule, block, cursors[index, block], debt, may, free[index], requests)
        award(rule.bids, requests, free[index])
        write_actions(requests, actions, index)


@kernel
def schedule(
    local: np.ndarray,
    offload: np.ndarray,
    masks: Masks,
    free: np.ndarray,
    bids: np.ndarray,
    requests: np.ndarray,
    actions: Actions,
) -> None:
    """Algorithm 1 on given weights, each (B, N)."""
    count = actions.shape[1]
    for index in range(len(actions)):
        for block in range(len(bids)):
            start = index * count + block * LANES
            stay, send = load_from(local, start), load_from(offload, start)
            may_local, may_offload = read_masks(masks, index, block)
            fall_back(requests[block], stay, may_local)
            bid(bids[block], send, send - stay, may_local, may_offload)
        award(bids, requests, free[index])
        write_actions(requests, actions, index)
