"""The tables of device models in the form that kernels read; see `kernels/state.py`."""

from collections.abc import Iterable
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from aoi_gym.core.errors import InputError
from aoi_gym.core.fields import ROUNDING
from aoi_gym.core.jit.records import aligned_copy, to_blocks
from aoi_gym.core.kernels.draws import INTEGERS
from aoi_gym.core.limits import MIN_DEBT_LIMIT, require_memory
from aoi_gym.core.spec import require_energy_mode
from aoi_gym.mdp.process import COST
from aoi_gym.systems.tabular.engine.kernels.state import (
    FORBIDDEN,
    NOTHING_MORE,
    TRACKED_RESOURCES,
    Branches,
    CellTables,
    Needs,
)
from aoi_gym.systems.tabular.system import ModelSystem, ModelType

_MOST_CELLS = 2**30  # or outcomes, which kernels number with 32 bits and add in pairs


class Cells:
    """The numbering of a system's states and cells, and the tables that follow from it."""

    def __init__(self, system: ModelSystem) -> None:
        self.system, self.width = system, int(system.action_counts.max())
        self.sizes = np.array([each.tables.process.num_states for each in system.types])
        self.first_states = np.cumsum(self.sizes) - self.sizes
        self.padding = int(self.sizes.sum())  # the state of the lanes that hold no device
        self.count = (self.padding + 1) * self.width
        #: By half of the outcomes and of the visits, each type's outcomes.
        self.halves = [[each.tables.outcomes for each in system.types]]
        if any(each.tables.collided for each in system.types):
            self.halves.append([(t.tables.collided or t.tables).outcomes for t in system.types])
        size = sum(self.count + sum(len(own.states) for own in half) for half in self.halves)
        remedy = "lower the caps, or use fewer distinct models"
        require_memory(
            (100.0 + 12 * len(system.metered_names)) * size, "the models' tables", remedy
        )
        if size > _MOST_CELLS:
            raise InputError(f"the models' tables would have {size:,} entries; {remedy}")
        #: By type, each pair's cell.
        self.of_pairs = [
            (first + each.tables.process.state) * self.width + each.tables.process.action
            for first, each in zip(self.first_states, system.types, strict=True)
        ]
        spans = self.sizes[system.type_of_group] * self.width
        #: By group, where its cells begin among the visits. One more entry ends them.
        self.first_visits = np.cumsum([0, *spans])

    def by_cell(self, by_type: Iterable[Any], missing: Any = 0.0, dtype: Any = float) -> np.ndarray:
        """Each type's values by pair, in one array."""
        table = np.full(self.count, missing, dtype)
        for cells, values in zip(self.of_pairs, by_type, strict=True):
            table[cells] = values
        return table

    def by_state(self, by_type: Iterable[Any], dtype: Any = None) -> np.ndarray:
        parts = [np.broadcast_to(each, n) for each, n in zip(by_type, self.sizes, strict=True)]
        return np.concatenate([*parts, [False]], dtype=dtype, casting="unsafe")

    def use(self, name: str) -> np.ndarray:
        return self.by_cell(each.tables.use(name) for each in self.system.types)

    def field(self, name: str) -> np.ndarray:
        """By state, hidden or not; 0 where a type lacks it."""
        return self.by_state(each.tables.columns.get(name, False) for each in self.system.types)

    @cached_property
    def fields(self) -> dict[str, np.ndarray]:
        return {name: self.field(name) for name in self.system.fields}

    def locate(self, cell: int) -> tuple[ModelType, int]:
        """A cell's type, and its pair there."""
        kind = int(np.searchsorted(self.first_states, cell // self.width, "right")) - 1
        return self.system.types[kind], int(np.searchsorted(self.of_pairs[kind], cell))

    @cached_property
    def starts(self) -> np.ndarray:
        return to_blocks(self.first_states[self.system.type_of], self.padding)

    @cached_property
    def tables(self) -> CellTables:
        system, types = self.system, self.system.types
        shown = [
            self.by_state(t.tables.columns[name] if name in t.tables.visible else 0 for t in types)
            for name in system.visible_fields
        ]
        ceilings = [
            self.by_cell((_ceilings(each, name) for each in types), np.inf)
            for name in system.budget_names
        ]
        offsets = self.first_visits[:-1] - self.first_states[system.type_of_group] * self.width
        return CellTables(
            self.width,
            system.action_counts.astype(np.int64),
            np.array(shown, np.float32).reshape(len(shown), self.padding + 1),
            self.use(COST),
            np.array([self.use(name) for name in system.metered_names] or [np.zeros(self.count)]),
            to_blocks(system.budgets.reshape(-1, len(system.type_of))),
            np.array(ceilings, np.float32).reshape(len(ceilings), self.count),
            *self._outcomes(),
            offsets[system.group_of],
        )

    def _outcomes(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        counts, draws, targets = [], list[Any](), list[Any]()
        for half in self.halves:
            counts.append(self.by_cell((np.diff(each.starts) for each in half), 0, np.int64))
            counts[-1][self.padding * self.width] = 1
            for first_state, own in zip(self.first_states, half, strict=True):
                draws.append(_highest_draws(own.starts, own.probabilities))
                targets.append(first_state + own.states)
            draws.append([INTEGERS - 1])
            targets.append([self.padding])
        parts: Any = [[0], np.cumsum(counts)], draws, targets
        first, highest, following = (np.concatenate(each).astype(np.int32) for each in parts)
        two = np.minimum(first[:-1, None] + [0, 1], first[1:, None] - 1)
        branches = aligned_copy(np.hstack([highest[two], following[two]]))
        return first, highest, following, branches.view(Branches.dtype).ravel()

    def admission(self, energy: str) -> np.ndarray:
        """`ModelWorld.admission` in this energy mode."""
        require_energy_mode(energy)
        ceilings = self.tables.ceilings[:, : self.padding * self.width]
        lowest = np.minimum.reduceat(ceilings, self.first_states * self.width, axis=1)
        blocks = to_blocks(lowest[:, self.system.type_of], np.inf)
        return blocks if energy == "mask" else np.full_like(blocks, np.inf)

    @cached_property
    def beyond_fallbacks(self) -> Needs:
        return self._needs([each.tables.process.first_pairs for each in self.system.types])

    @cached_property
    def beyond_idling(self) -> Needs:
        return self._needs([each.idle_pairs for each in self.system.types])

    @cached_property
    def whole_needs(self) -> Needs:
        return self._needs([each.tables.process.first_pairs for each in self.system.types], 0)

    def _needs(self, bases: list[np.ndarray], share: int = 1) -> Needs:
        """`bases` has the base pair of each type's states, of which this `share` is set aside."""
        places = {name: place for place, name in enumerate(self.system.resources)}
        numbers: dict[tuple[tuple[int, float], ...], int] = {(): NOTHING_MORE}

        def numbered(device: ModelType, vectors: np.ndarray) -> np.ndarray:
            distinct, which = _distinct_rows(vectors)
            own = [places[name] for name in device.resources]
            keys = (
                tuple(e for e in zip(own, row, strict=True) if e[1]) for row in distinct.tolist()
            )
            return np.array([numbers.setdefault(key, len(numbers)) for key in keys])[which]

        held, more, actions = [], [], []
        for device, base in zip(self.system.types, bases, strict=True):
            uses, process = device.resource_uses, device.tables.process
            held.append(numbered(device, share * uses[base]))
            need = numbered(device, uses - share * uses[base][process.state])
            more.append(np.where(device.can_fit, need, FORBIDDEN))
            actions.append(process.action[base])
        of_cell = self.by_cell(more, FORBIDDEN, np.int32)
        of_cell[self.padding * self.width] = NOTHING_MORE
        entries = np.reshape([entry for key in numbers for entry in key], (-1, 2))
        resources, amounts = entries[:, 0].astype(np.uint32), entries[:, 1].astype(float)
        least = np.full(len(places), np.inf)
        np.minimum.at(least, resources[amounts > 0], amounts[amounts > 0])
        wanted = [sum(1 << r for r, a in key if a > 0 and r < TRACKED_RESOURCES) for key in numbers]
        base_actions, holding = (self.by_state(each, np.int32) for each in (actions, held))
        used, lets_go = np.unique(of_cell[of_cell > NOTHING_MORE]), bool((amounts < 0).any())
        return Needs(
            base_actions if base_actions.any() else base_actions[:0],
            holding if holding.any() else holding[:0],
            of_cell,
            np.cumsum([0, *map(len, numbers)]).astype(np.uint32),
            resources,
            amounts,
            np.array(wanted, np.int32),
            np.array(list(self.system.resources.values())) * (1 + ROUNDING),
            least,
            lets_go,
            int(used[0]) if len(used) == 1 and not lets_go else NOTHING_MORE,
        )


@lru_cache(maxsize=8)
def cells_of(system: ModelSystem) -> Cells:
    return Cells(system)


def _distinct_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As `np.unique` along the first axis with its inverse, which is many times slower."""
    which = np.zeros(len(rows), np.int64)
    for column in rows.T:
        values, own = np.unique(column, return_inverse=True)
        which = np.unique(which * len(values) + own, return_inverse=True)[1]
    return rows[np.unique(which, return_index=True)[1]], which


def _ceilings(device: ModelType, budget: str) -> np.ndarray | float:
    """By pair. The limit bars no action that uses no more than the fallback, which it cannot."""
    if budget not in device.budgets:
        return np.inf
    if (limit := device.debt_limits[budget]) < MIN_DEBT_LIMIT:
        raise InputError(
            f"a debt limit of {limit:g} is too small for an observation's 32-bit numbers; give "
            f"{budget} in a smaller unit"
        )
    process, use = device.tables.process, device.tables.use(budget)
    is_dearer = use > use[process.first_pairs][process.state]
    return np.where(is_dearer, limit * (1 + ROUNDING) - use, np.inf)


def _highest_draws(starts: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    """Each pair's sums are made afresh, as one running sum over all would lose their digits."""
    sums, counts = probabilities.copy(), np.diff(starts)
    places, ends = starts[:-1], starts[1:]
    for _ in range(counts.max() - 1):
        goes_on = places + 1 < ends
        places, ends = places[goes_on] + 1, ends[goes_on]
        sums[places] += sums[places - 1]
    sums[starts[1:] - 1] = 1
    return np.minimum(np.round(sums * INTEGERS), INTEGERS) - 1
