"""What a world writes down for an evaluation: sums in its tally, and whole slots in its log."""

from collections.abc import Callable

import numpy as np

from aoi_gym.core.jit.compiling import in_turn, inlined
from aoi_gym.core.jit.lanes import (
    LaneMask,
    Vector,
    block_and_lane,
    convert,
    gather,
    load,
    store,
    store_where,
    where,
)
from aoi_gym.systems.built_in.devices.features import TRACE_COLUMNS
from aoi_gym.systems.built_in.devices.jobs import COMPUTING
from aoi_gym.systems.built_in.engine.kernels import needs, state
from aoi_gym.systems.built_in.engine.kernels.state import (
    Extended,
    FeatureState,
    Log,
    Run,
    Tally,
    World,
)


@inlined
def _add(field: np.ndarray, amounts: Vector) -> None:
    store(field, load(field) + amounts)


@inlined
def count_held_back(
    world: World, index: int, block: int, no_local: LaneMask, no_offload: LaneMask
) -> None:
    """Count the ready devices that cannot pay for a job, where that is the debt limit's doing."""
    if not (len(world.tally) and needs.debt_limits(world.extended) and no_local | no_offload):
        return
    admission = world.admission[block]
    held = no_local & (load(admission.local_limited) > 0)
    held |= no_offload & (load(admission.offload_limited) > 0)
    if held:
        tally = world.tally[index, block]
        penalty = gather(world.penalties, world.devices[index, block].cursor)
        store_where(tally.held_back, held, load(tally.held_back) + 1.0)
        _add(tally.held_back_penalty, where(held, penalty, 0.0))


@inlined
def count_job(world: World, index: int, device: int, stage: int, length: int, doomed: bool) -> None:
    """Its peak age leaves out any wait at the edge, which `queued` counts."""
    if not len(world.tally):
        return
    block, lane = block_and_lane(device)
    tally, local = world.tally[index, block], stage == COMPUTING
    (tally.local_jobs if local else tally.offloads)[lane] += 1
    tally.losses[lane] += doomed
    peak_age = world.devices[index, block].age[lane] + length - 1
    (tally.local_peaks if local else tally.offload_peaks)[lane] += peak_age * (1 - doomed)


@inlined
def record_slot(world: World, index: int, block: int, penalty: Vector) -> None:
    """Call this once jobs have started, and before anything else has changed."""
    devices = world.devices[index, block]
    if len(world.tally):
        tally = world.tally[index, block]
        _add(tally.penalty, penalty)
        _add(tally.age, load(devices.age))
        _count_queued(world.extended, world.runs[index], index, block, tally)
    if len(world.log):
        entry = _entry(world, index, block)
        store(entry.age, load(devices.age))
        store(entry.stage, load(devices.stage))
        store(entry.debt, load(devices.debt))
        store(entry.penalty, penalty)
        _log_features(world.extended, index, block, entry)


@inlined
def record_energy(world: World, index: int, block: int, energy: Vector) -> None:
    if len(world.tally):
        _add(world.tally[index, block].energy, energy)
        _count_harvest(world.extended, index, block, world.tally[index, block])
    if len(world.log):
        store(_entry(world, index, block).energy, energy)


@inlined
def record_outcomes(
    world: World, index: int, block: int, arrived: LaneMask, lost: LaneMask
) -> None:
    if len(world.log):
        outcome = where(lost, state.LOST, convert(state.NOTHING, np.int32))
        store(_entry(world, index, block).outcome, where(arrived, state.DELIVERED, outcome))


@inlined
def _entry(world: World, index: int, block: int) -> Vector:
    return world.log[world.runs[index].slot % len(world.log), index, block]


@inlined
def _count_queued(
    extended: Extended | None, run: Run, index: int, block: int, tally: Tally
) -> None:
    if extended is None:
        return
    if run.queued:
        waiting = load(extended.states[index, block].queue) > 0
        store_where(tally.queued, waiting, load(tally.queued) + 1.0)


@inlined
def _count_harvest(extended: Extended | None, index: int, block: int, tally: Tally) -> None:
    if extended is None:
        return
    if extended.needs[0].harvest_chains:
        _add(tally.harvest, load(extended.states[index, block].income))


def _field_logger(name: str) -> Callable[..., None]:
    @inlined
    def copy(own: FeatureState, entry: Log) -> None:
        store(entry[name], load(own[name]))

    return copy


_log_fields = in_turn(_field_logger(column.state) for column in TRACE_COLUMNS.values())


@inlined
def _log_features(extended: Extended | None, index: int, block: int, entry: Log) -> None:
    if extended is not None:
        _log_fields(extended.states[index, block], entry)
