"""A world's tally and log, under the contract's names."""

from collections.abc import Callable, Sequence

import numpy as np

from aoi_gym.core import names
from aoi_gym.core.jit.records import from_blocks
from aoi_gym.systems.built_in import spec
from aoi_gym.systems.built_in.devices.features import TRACE_COLUMNS
from aoi_gym.systems.built_in.devices.jobs import TRANSMITTING
from aoi_gym.systems.built_in.engine.kernels import state
from aoi_gym.systems.built_in.system import System

_TALLIED = {
    names.PENALTY: "penalty",
    names.SPENT: "energy",
    names.HELD_BACK: "held_back",
    names.HELD_BACK_PENALTY: "held_back_penalty",
    names.SENT: "offloads",
    names.LOST: "losses",
    names.QUEUED: "queued",
    spec.AGE: "age",
    spec.LOCAL_JOBS: "local_jobs",
    spec.LOCAL_PEAK_AGES: "local_peaks",
}
_COUNTED = {spec.CHANNELS: "channel_slots", names.DENIED: "denied", names.FORBIDDEN: "forbidden"}
_LOGGED = {names.PENALTY: "penalty", spec.AGE: "age", spec.ENERGY: "energy", "debt": "debt"}


def take_totals(world: state.World, system: System) -> names.Totals:
    def tallied(field: str) -> np.ndarray:
        return from_blocks(world.tally[field], len(system.group_of))

    totals = {name: tallied(field) for name, field in _TALLIED.items()}
    totals[spec.PEAK_AGES] = tallied("local_peaks") + tallied("offload_peaks") + tallied("queued")
    if system.surroundings:
        totals[names.EARNED] = tallied("harvest")
    world.tally[:] = 0
    for name, field in _COUNTED.items():
        totals[name], world.runs[field] = world.runs[field].copy(), 0
    return totals


def read_log(
    name: str, logged: Callable[[str], np.ndarray], system: System, activities: Sequence[str]
) -> np.ndarray:
    """`logged` gives a field of `state.Log`."""
    if name in _LOGGED:
        return logged(_LOGGED[name])
    if name in (names.DELIVERED, names.LOST):
        return logged("outcome") == (state.LOST if name == names.LOST else state.DELIVERED)
    if name == spec.CHANNELS:
        return logged("stage") == TRANSMITTING
    if name == "stage":
        return np.array(spec.STAGES, object)[logged("stage")]
    if name == names.ACTIVITY:
        cases = [logged("queue") > 0, logged("outcome") == state.LOST]
        return np.select(cases, [len(spec.STAGES), len(activities) - 1], logged("stage"))
    column = TRACE_COLUMNS[name]
    applies = np.array([bool(column.applies_to(each)) for each in system.types])
    return np.where(applies[system.type_of], logged(column.state), 0)
