"""What a picture shows of device models: their actions, and a field or two."""

import itertools

import numpy as np

from aoi_gym.core.files.text import printable
from aoi_gym.rendering.timeline import Bar, Look, Timeline, doubling_shares
from aoi_gym.systems.tabular.engine.simulator import ModelSimulator

_IDLE_COLOURS = "#e9ecef", "2"
_COLOURS = (
    ("#0072b2", "1;34"),
    ("#e69f00", "33"),
    ("#009e73", "32"),
    ("#7b61b8", "35"),
    ("#d62728", "1;31"),
    ("#8fd0f2", "36"),
)
_SPARE_SYMBOLS = "0123456789abcdefghijklmnopqrstuvwxyz"


class ModelTimeline(Timeline):
    _simulator: ModelSimulator

    def __init__(self, simulator: ModelSimulator, run: int = 0) -> None:
        super().__init__(simulator, run)
        system, cells = simulator.system, simulator.cells
        names = list(dict.fromkeys(name for each in system.types for name in each.tables.actions))
        self._look_of_cell = cells.by_cell(
            (
                np.array([*map(names.index, t.tables.actions)])[t.tables.process.action]
                for t in system.types
            ),
            0,
            int,
        )
        self.looks = [Look(printable(names[0]), ".", *_IDLE_COLOURS)]
        for name, colours in zip(
            map(printable, names[1:]), itertools.cycle(_COLOURS), strict=False
        ):
            taken, own = {look.symbol for look in self.looks}, filter(str.isalnum, name.upper())
            symbols = (s for s in (*own, *_SPARE_SYMBOLS) if s.isascii() and s not in taken)
            self.looks.append(Look(name, next(symbols, "?"), *colours))
        self.legend = list(range(len(names)))
        self._fields = {name: cells.field(name) + 0.0 for name in system.fields[:2]}
        self._use_of_cell = sum(map(cells.use, system.resources), np.zeros(cells.count))
        self.capacity = sum(system.resources.values())
        only = printable(next(iter(system.resources))) if len(system.resources) == 1 else None
        self.use_title = f"{only or 'resources'} in use"

    def _latest(self) -> tuple[np.ndarray, float]:
        cells = self._simulator.taken[self._run]
        return self._look_of_cell[cells], float(self._use_of_cell[cells].sum())

    def _penalty(self) -> float:
        return float(self._simulator.last_penalties()[self._run].sum())

    @property
    def bars(self) -> list[Bar]:
        simulator, system = self._simulator, self._simulator.system
        states = simulator.states[self._run, : self.shown]
        bars = [
            Bar(printable(name), values[states], doubling_shares(values[states]))
            for name, values in self._fields.items()
        ]
        if not system.budget_names:
            return bars
        debts = simulator.debts[self._run, : self.shown]  # of the first budget
        return [
            bars[0],
            Bar("debt", debts, np.minimum(debts / system.debt_limits[: self.shown], 1)),
        ]
