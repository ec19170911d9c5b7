"""A world's tally and log, under the contract's names."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from aoi_gym.core import names
from aoi_gym.core.jit.records import from_blocks
from aoi_gym.core.spec import Spec
from aoi_gym.mdp.process import COST
from aoi_gym.systems.tabular.engine.cells import Cells
from aoi_gym.systems.tabular.engine.kernels.state import ModelWorld
from aoi_gym.systems.tabular.modelling.tables import ModelTables


def take_totals(world: ModelWorld, cells: Cells) -> names.Totals:
    """Nearly all follows from how often each group met each state-action pair."""
    system, runs = cells.system, len(world.runs)
    visits = world.tally.visits.reshape(runs, len(cells.halves), -1)
    totals = defaultdict[str, np.ndarray](lambda: np.zeros((runs, len(system.type_of_group))))
    for group, kind in enumerate(system.type_of_group.tolist()):
        offset = cells.first_visits[group] - cells.first_states[kind] * cells.width
        own = visits.take(offset + cells.of_pairs[kind], axis=2)
        for name, sums in _sums(system.types[kind].tables, own):
            totals[name][:, group] = sums
    devices = len(system.group_of)
    totals[names.SPENT] = from_blocks(world.tally.spent, devices).reshape(runs, -1)
    held_back = from_blocks(world.tally.held_back, devices).swapaxes(0, 1)
    totals[names.HELD_BACK], totals[names.HELD_BACK_PENALTY] = held_back
    for name in (names.DENIED, names.FORBIDDEN):
        totals[name], world.runs[name] = world.runs[name].copy(), 0
    for sums in world.tally:
        sums[:] = 0
    return dict(totals)


def _sums(tables: ModelTables, visits: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    """`visits` is (B, halves, pairs). Any second half has the pairs that met a collision."""
    runs, halves, pairs = met = np.nonzero(visits)  # in most models, few of them
    process, counts, has_collided = tables.process, visits[met], halves > 0

    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(runs, counts * values, len(visits))

    yield names.COLLIDED, total(has_collided)
    yield names.PENALTY, total(process.amounts[COST][pairs])
    for name in tables.use_names:
        yield names.use(name), total(process.amounts[name][pairs])
    for name, column in tables.columns.items():
        yield names.field(name), total(column[process.state[pairs]].astype(float))
    for number, name in enumerate(tables.actions):
        yield names.action(name), total(process.action[pairs] == number)
    where_collided = (tables.collided or tables).process.amounts
    for name in process.amounts.keys() - {COST, *tables.use_names}:  # those of the caps
        clean, collided = process.amounts[name][pairs], where_collided[name][pairs]
        yield name, total(np.where(has_collided, collided, clean))


class LogTables:
    """By cell: the logs that follow from the cell alone."""

    def __init__(self, cells: Cells, spec: Spec) -> None:
        self._cells, self._spec = cells, spec
        self._known: dict[str, np.ndarray] = {}

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self._known:
            self._known[name] = self._by_cell(name)
        return self._known[name]

    def _by_cell(self, name: str) -> np.ndarray:
        cells, spec = self._cells, self._spec
        if name == names.PENALTY:
            return cells.tables.costs
        if name == names.ACTIVITY:
            return self._activities
        if name == "action":
            return np.array(spec.activities, object)[self._activities]
        if field := {names.field(each): each for each in spec.fields}.get(name):
            return np.repeat(cells.fields[field], cells.width)
        return cells.use({names.use(each): each for each in spec.uses}[name])

    @cached_property
    def _activities(self) -> np.ndarray:
        place = self._spec.activities.index
        by_type = (
            np.array([*map(place, each.tables.actions)])[each.tables.process.action]
            for each in self._cells.system.types
        )
        return self._cells.by_cell(by_type, 0, int)
