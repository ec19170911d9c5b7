"""The names that built-in devices go by."""

from collections.abc import Sequence

from aoi_gym.core import names
from aoi_gym.core.actions import Actions
from aoi_gym.core.spec import Group, Row, Spec, Words
from aoi_gym.core.words import counted
from aoi_gym.systems.built_in.devices.features import ROWS, TRACE_COLUMNS
from aoi_gym.systems.built_in.system import System

ACTIONS = ("wait", "compute locally", "offload")
STAGES = ("idle", "local", "transmit", "edge")
AGE, ENERGY, CHANNELS = names.field("age"), names.use("energy"), names.use("channels")
# Totals of their own. The peak ages are those of the jobs that were not lost.
LOCAL_JOBS, PEAK_AGES, LOCAL_PEAK_AGES = names.action(ACTIONS[1]), "peak ages", "local peak ages"
_RELEASED_ORDER = ("link", "lost", "harvest")


def spec_of(system: System, group_names: Sequence[str]) -> Spec:
    shared_rows = [Row("free_channels", 0, max(system.channels, 1))]
    activities = list(STAGES)
    if system.edge_servers:
        shared_rows.append(Row("jobs_at_edge", 0, len(system.group_of)))
        activities.append("queued")
    if system.is_lossy:
        activities.append("lost")
    return Spec(
        groups=tuple(Group(name, ("age",), (), ("energy",)) for name in group_names),
        group_of=system.group_of,
        actions=Actions([ACTIONS] * len(group_names), system.group_of),
        rows=tuple(Row(name, 0, ROWS[name].high) for name in system.row_names),
        shared_rows=tuple(shared_rows),
        resources={"channels": system.channels},
        budget_names=("energy",),
        budgets=system.budgets,
        debt_limits=system.debt_limits,
        is_battery=system.has_battery,
        can_borrow=any(device.has_budget for device in system.types),
        activities=tuple(activities),
        trace=_trace_columns(system),
        words=Words(counted(system.channels, "channel"), "energy", "channels", "energy"),
        calls_python=system.surroundings is not None,
    )


def _trace_columns(system: System) -> dict[str, str]:
    further = [name for name, each in TRACE_COLUMNS.items() if system.some_device(each.is_needed)]
    if system.is_lossy:
        further.append(names.LOST)
    ordered = [*filter(further.__contains__, _RELEASED_ORDER), *further]
    base = {"stage": "stage", "age": AGE, "penalty": names.PENALTY, "energy": ENERGY}
    return base | {name: name for name in ("debt", names.DELIVERED, *ordered)}
