"""The best policy of one device of a model, at the tight bound's prices."""

import numpy as np

from aoi_gym.core.policy_table import PolicyTable
from aoi_gym.mdp.policy_iteration import PolicyIteration
from aoi_gym.mdp.process import with_cost
from aoi_gym.systems.tabular.bounds.tight import model_bound
from aoi_gym.systems.tabular.keys import TabularKeys
from aoi_gym.systems.tabular.system import model_system_of

_TIE = 1e-6  # of the gain


def policy_table(scenario: TabularKeys, group: int) -> PolicyTable:
    system, bound = model_system_of(scenario), model_bound(scenario)
    device, prices = system.types[system.type_of_group[group]], bound.prices(group)
    tables, process, solver = device.tables, device.relaxed, PolicyIteration(device.relaxed)
    solver.solve(prices)
    q_values, best = solver.q_values(with_cost(prices)), solver.policy
    others = q_values.copy()
    others[best] = np.inf
    collisions = (f"{name} (collided)" for name in tables.actions if tables.collided)
    names = np.array([*tables.actions, *collisions], object)
    second = process.minimising_pairs(others)
    is_tied = others[second] - q_values[best] <= _TIE * abs(bound.groups[group].gain)
    found = {
        "action": names[process.action[best]],
        "tied": np.where(is_tied, names[process.action[second]], ""),
        "share": np.maximum(solver.time_shares(), 0).round(12),
        "bias": q_values[best] - q_values[best[0]],
    }
    fields = {name: f"{name}_" if name in found else name for name in tables.columns}
    columns = {fields[name]: column for name, column in tables.columns.items()} | found
    order = np.lexsort(list(tables.columns.values())[::-1])
    table = PolicyTable({name: column[order] for name, column in columns.items()})
    table.title, table.fields = scenario.group_names[group], fields
    table.actions = tuple(dict.fromkeys([*tables.actions, *found["action"]]))
    table._number_of, table._rows = tables.number_of, np.argsort(order)
    return table
