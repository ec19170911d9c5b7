"""The best policy of one device of a model, as a table."""

from typing import TYPE_CHECKING

import numpy as np

from aoi_gym.core.errors import NotApplicableError, whole_number
from aoi_gym.core.policy_table import PolicyTable
from aoi_gym.scenario import ScenarioLike, load_scenario

if TYPE_CHECKING:
    pass

_TIE = 1e-6  # of the gain


def best_policy(scenario: ScenarioLike, group: int = 0) -> PolicyTable:
    """What one device of a group does in each state, at the tight bound's prices.

    For a device alone, that is its optimal policy. To meet a budget or its share of a resource
    exactly, it picks at random between the actions that are tied.

    `share` is the time that it spends in each state if it does not. `bias` is the bound's
    certificate v: with y = `bound.prices(group)` and the group's `gain` g, every state s and action
    a have

        cost(s, a) + y · uses(s, a) + Σ P(s′ | s, a) v(s′) − v(s) ≥ g.

    If a run can end up for ever in one of several parts of the states, each part has such a
    certificate, and g is the least mean of their gains that can be reached from `start`.
    """
    from aoi_gym.mdp.policy_iteration import PolicyIteration
    from aoi_gym.mdp.process import with_cost
    from aoi_gym.systems.tabular.bounds.tight import model_bound  # these load SciPy's solvers
    from aoi_gym.systems.tabular.system import model_system_of

    if not (loaded := load_scenario(scenario)).has_models:
        raise NotApplicableError(
            "a policy's table is for device models; `tight_bound` has built-in devices' thresholds"
        )
    system, bound = model_system_of(loaded), model_bound(loaded)
    group = whole_number("group", group, 0, len(loaded.devices) - 1)
    device, prices = system.types[system.type_of_group[group]], bound.prices(group)
    tables, process, solver = device.tables, device.relaxed, PolicyIteration(device.relaxed)
    solver.solve(prices)
    q_values, best = solver.q_values(with_cost(prices)), solver.policy
    others = q_values.copy()
    others[best] = np.inf
    collisions = (f"{name} (collided)" for name in tables.actions if tables.collided)
    second, names = (
        process.minimising_pairs(others),
        np.array([*tables.actions, *collisions], object),
    )
    is_tied = others[second] - q_values[best] <= _TIE * abs(bound.groups[group].gain)
    found = {
        "action": names[process.action[best]],
        "tied": np.where(is_tied, names[process.action[second]], ""),
        "share": np.maximum(solver.time_shares(), 0).round(12),
        "bias": q_values[best] - q_values[best[0]],
    }
    fields = {name: name + "_" * (name in found) for name in tables.columns}
    columns = {fields[name]: column for name, column in tables.columns.items()} | found
    order = np.lexsort(list(tables.columns.values())[::-1])
    table = PolicyTable({name: column[order] for name, column in columns.items()})
    table.title, table.fields = loaded.group_names[group], fields
    table.actions = tuple(dict.fromkeys([*tables.actions, *found["action"]]))
    table._tables, table._rows = tables, np.argsort(order)
    return table
