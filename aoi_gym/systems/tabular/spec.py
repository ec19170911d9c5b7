"""The names that device models go by."""

from collections.abc import Sequence

import numpy as np

from aoi_gym.core import names
from aoi_gym.core.actions import Actions
from aoi_gym.core.spec import LARGEST_DEBT, Group, Row, Spec, Words, debt_row
from aoi_gym.core.words import counted
from aoi_gym.systems.tabular.system import ModelSystem


def spec_of(system: ModelSystem, group_names: Sequence[str]) -> Spec:
    types = [system.types[kind] for kind in system.type_of_group]
    metered = system.metered_names
    can_collide = system.collides or system.interference is not None
    return Spec(
        groups=tuple(
            Group(name, (*each.tables.columns,), (*each.tables.use_names,), (*each.budgets,))
            for name, each in zip(group_names, types, strict=True)
        ),
        group_of=system.group_of,
        actions=Actions([each.tables.actions for each in types], system.group_of),
        rows=(
            *(_row(system, name) for name in system.visible_fields),
            *(Row(debt_row(name), 0, LARGEST_DEBT) for name in system.budget_names),
        ),
        hidden=system.hidden_fields,
        resources=system.resources,
        budget_names=system.budget_names,
        budgets=system.budgets,
        debt_limits=system.debt_limits,
        is_battery=np.zeros(len(system.budgets), bool),
        can_borrow=bool(system.budget_names),
        reported_uses=() if metered == ("energy",) else metered,
        activities=tuple(dict.fromkeys(name for each in types for name in each.tables.actions)),
        trace=_trace_columns(system, can_collide),
        words=Words(counted(len(system.resources), "resource")),
        can_collide=can_collide,
        calls_python=system.interference is not None,
    )


def _row(system: ModelSystem, name: str) -> Row:
    """A type that lacks or hides the field shows 0."""
    columns = [each.tables.columns[name] for each in system.types if name in each.tables.visible]
    low, high = min(0, *map(np.min, columns)), max(1, *map(np.max, columns))
    return Row(name, float(low), float(high))


def _trace_columns(system: ModelSystem, can_collide: bool) -> dict[str, str]:
    """A field or a use whose name is taken gets a final underscore."""
    columns = {"action": "action", "penalty": names.PENALTY}
    if can_collide:
        columns["collided"] = names.COLLIDED
    for title, name in [
        *((name, names.field(name)) for name in system.fields),
        *((name, names.use(name)) for name in system.use_names),
        *((debt_row(name), debt_row(name)) for name in system.budget_names),
    ]:
        while title in (*columns, "slot", "device", "group"):
            title += "_"
        columns[title] = name
    return columns
