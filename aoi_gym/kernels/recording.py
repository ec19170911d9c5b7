"""What a world writes down for an evaluation: sums in its tally, and whole slots in its log."""

from typing import Any

import numpy as np

from aoi_gym.kernels import state, uses
from aoi_gym.kernels.compiling import inlined
from aoi_gym.kernels.lanes import block_and_lane, convert, gather, load, store, store_where, where


@inlined
def _add(field: Any, amounts: Any) -> None:
    store(field, load(field) + amounts)


@inlined
def count_held_back(world: Any, index: int, block: int, no_local: int, no_offload: int) -> None:
    """Count the ready devices that cannot pay for a job, where that is the debt limit's doing."""
    if not (len(world.tally) and uses.debt_limits(world.wider) and no_local | no_offload):
        return
    gates = world.gates[block]
    held = no_local & (load(gates.local_limited) > 0)
    held |= no_offload & (load(gates.offload_limited) > 0)
    if held:
        tally = world.tally[index, block]
        penalty = gather(world.penalties, world.devices[index, block].cursor)
        store_where(tally.held_back, held, load(tally.held_back) + 1.0)
        _add(tally.held_back_penalty, where(held, penalty, 0.0))


@inlined
def count_job(world: Any, index: int, device: int, stage: int, length: int, doomed: bool) -> None:
    """Its peak age leaves out any wait at the edge, which `queued` counts."""
    if not len(world.tally):
        return
    block, lane = block_and_lane(device)
    tally, local = world.tally[index, block], stage == state.COMPUTING
    (tally.local_jobs if local else tally.offloads)[lane] += 1
    tally.losses[lane] += doomed
    peak_age = world.devices[index, block].age[lane] + length - 1
    (tally.local_peaks if local else tally.offload_peaks)[lane] += peak_age * (1 - doomed)


@inlined
def record_slot(world: Any, index: int, block: int, penalty: Any) -> None:
    """Call this once jobs have started, and before anything else has changed."""
    devices = world.devices[index, block]
    if len(world.tally):
        tally = world.tally[index, block]
        _add(tally.penalty, penalty)
        _add(tally.age, load(devices.age))
        _count_queued(world.wider, world.runs[index], index, block, tally)
    if len(world.log):
        entry = _entry(world, index, block)
        store(entry.age, load(devices.age))
        store(entry.stage, load(devices.stage))
        store(entry.debt, load(devices.debt))
        store(entry.penalty, penalty)
        _log_situations(world.wider, index, block, entry)


@inlined
def record_energy(world: Any, index: int, block: int, energy: Any) -> None:
    if len(world.tally):
        _add(world.tally[index, block].energy, energy)
        _count_harvest(world.wider, index, block, world.tally[index, block])
    if len(world.log):
        store(_entry(world, index, block).energy, energy)


@inlined
def record_outcomes(world: Any, index: int, block: int, arrived: int, lost: int) -> None:
    if len(world.log):
        outcome = where(lost, state.LOST, convert(state.NOTHING, np.int32))
        store(_entry(world, index, block).outcome, where(arrived, state.DELIVERED, outcome))


@inlined
def _entry(world: Any, index: int, block: int) -> Any:
    return world.log[world.runs[index].slot % len(world.log), index, block]


@inlined
def _count_queued(wider: Any, run: Any, index: int, block: int, tally: Any) -> None:
    if wider is None:
        return
    if run.queued:
        waiting = load(wider.situations[index, block].queue) > 0
        store_where(tally.queued, waiting, load(tally.queued) + 1.0)


@inlined
def _count_harvest(wider: Any, index: int, block: int, tally: Any) -> None:
    if wider is None:
        return
    if wider.extras[0].harvests_move:
        _add(tally.harvest, load(wider.situations[index, block].income))


@inlined
def _log_situations(wider: Any, index: int, block: int, entry: Any) -> None:
    if wider is not None:
        situations = wider.situations[index, block]
        store(entry.sample_age, load(situations.sample_age))
        store(entry.queue, load(situations.queue))
        store(entry.link, load(situations.link))
        store(entry.harvest, load(situations.income))
