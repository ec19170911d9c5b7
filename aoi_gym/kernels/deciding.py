"""Index policies: deciding on observations, and running a simulation without leaving the kernel."""

from typing import Any

import numpy as np

from aoi_gym.kernels import state, uses
from aoi_gym.kernels.compiling import inlined, kernel
from aoi_gym.kernels.lanes import LANES, convert, gather, load, load_from, store_from, where
from aoi_gym.kernels.masks import may_start, read_masks
from aoi_gym.kernels.selection import award, bid, fall_back
from aoi_gym.kernels.transition import transition


@inlined
def _weigh(
    rule: Any, block: int, cursors: Any, debt: Any, may: tuple[int, int], free: int, scratch: Any
) -> None:
    bids, requests = scratch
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
        bid(bids[block], offload, saving, may_local, may_offload)


@inlined
def _weigh_offloads(rule: Any, block: int, cursors: Any, may_offload: int, scratch: Any) -> None:
    """As `_weigh`, where there are neither local jobs nor debts."""
    bids, requests = scratch
    offload = gather(rule.offload, cursors)
    fall_back(requests[block], offload, 0)
    bid(bids[block], offload, offload, 0, may_offload)


@kernel
def run_rule(world: Any, rule: Any, gates: Any, bids: Any, slots: int) -> None:
    """Advance every run by `slots` under an index policy that keeps to these gates."""
    scratch = bids, world.requests
    for index in range(len(world.runs)):
        run = world.runs[index]
        for _ in range(slots):
            for block in range(len(world.traits)):
                devices = world.devices[index, block]
                may = may_start(world, index, block, gates[block])[1:]
                if uses.local_jobs(world.wider) or uses.energy(world.wider):
                    # The policy sees the debt as an observation would show it.
                    debt = convert(load(devices.debt), np.float32)
                    _weigh(rule, block, devices.cursor, debt, may, run.free, scratch)
                else:
                    _weigh_offloads(rule, block, devices.cursor, may[1], scratch)
            award(bids, world.requests, run.free)
            transition(world, index, None)


@kernel
def decide(
    rule: Any, cursors: Any, debts: Any, masks: Any, free: Any, scratch: Any, actions: Any
) -> None:
    """An index policy's actions. `cursors` and `debts` are (B, K, LANES)."""
    bids, requests = scratch
    for index in range(len(actions)):
        for block in range(len(bids)):
            may = read_masks(masks, index, block)
            debt = load(debts[index, block])
            _weigh(rule, block, cursors[index, block], debt, may, free[index], scratch)
        award(bids, requests, free[index])
        write_actions(requests, actions, index)


@kernel
def schedule(local: Any, offload: Any, masks: Any, free: Any, scratch: Any, actions: Any) -> None:
    """Algorithm 1 on given weights, each (B, N)."""
    bids, requests = scratch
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


@inlined
def write_actions(requests: Any, actions: Any, index: int) -> None:
    count = actions.shape[1]
    for block in range(len(requests)):
        chosen = where(requests[block].local, state.LOCAL, convert(state.WAIT, np.int64))
        chosen = where(requests[block].offload, state.OFFLOAD, chosen)
        store_from(actions, index * count + block * LANES, chosen)
