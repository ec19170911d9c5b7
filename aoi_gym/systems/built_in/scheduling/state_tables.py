"""An index policy that also weighs by a device's further state, in the form that kernels read."""

from collections.abc import Callable, Collection

import numpy as np
from numpy.typing import ArrayLike

from aoi_gym.core.errors import InputError
from aoi_gym.core.jit.lanes import LANES
from aoi_gym.core.jit.records import aligned_copy, aligned_zeros, from_blocks, to_blocks
from aoi_gym.core.kernels.selection import new_bids
from aoi_gym.core.kernels.step import Loop
from aoi_gym.core.limits import require_memory
from aoi_gym.systems.built_in.devices.features import AXES, DeviceType
from aoi_gym.systems.built_in.engine.packing import pack_row_places
from aoi_gym.systems.built_in.engine.simulator import BuiltInEngine
from aoi_gym.systems.built_in.observations import BuiltInRows
from aoi_gym.systems.built_in.scheduling.compiled import decide_batch, observing_loop
from aoi_gym.systems.built_in.scheduling.grid import Grid
from aoi_gym.systems.built_in.scheduling.kernels import beliefs
from aoi_gym.systems.built_in.scheduling.kernels.state_index import (
    KERNELS,
    StateRule,
    Tables,
    Types,
)
from aoi_gym.systems.built_in.scheduling.weights import Weights, rows_of, slopes_of
from aoi_gym.systems.built_in.system import System

_MOST_CELLS = 2**31 // 3  # that kernels can number
_IS_WHOLE = (*(axis.is_whole for axis in AXES.values()), True)  # the last is the age


class StateTables:
    """`weights` is called once for each type, with arrays that broadcast against each other."""

    def __init__(
        self,
        weights: Callable[..., Weights],
        grids: list[Grid],
        wanted: Collection[str],
        system: System,
    ) -> None:
        self._system = system
        sizes = np.array([list(map(len, grid.axes)) for grid in grids])
        counts, remedy = sizes.prod(axis=1, dtype=float), "let its weights depend on less"
        require_memory(100.0 * counts.sum(), "the policy's tables", remedy)
        if counts.sum() > _MOST_CELLS:
            raise InputError(f"the policy's tables would have {counts.sum():,.0f} cells; {remedy}")
        tabulated = (
            _tabulate(weights, *each, wanted) for each in zip(system.types, grids, strict=True)
        )
        cells, own = zip(*tabulated, strict=True)
        by_type = {name: np.array([each[name] for each in own]) for name in own[0]}
        nearest, by_type["highest"], by_type["first_nearest"] = _nearest_levels(grids)
        by_type |= {"sizes": sizes, "first_cell": _starts(counts)}
        by_type["first_debt"] = _starts([len(grid.debt) for grid in grids])
        mixes, mix_of = np.unique(to_blocks(system.type_of), axis=0, return_inverse=True)
        types = aligned_zeros((len(mixes),), Types.dtype)
        for name, values in by_type.items():
            types[name] = np.moveaxis(values[mixes], 1, -1)
        chains = _chains(system, by_type["link_states"])
        fees = to_blocks(by_type["per_sending"][system.type_of].astype(float))
        self._tables = Tables(
            mix_of.ravel().astype(np.uint64),
            types,
            aligned_copy(np.moveaxis(chains[mixes], 1, -1)),
            *_borders(grids, mixes),
            nearest,
            np.concatenate([grid.debt for grid in grids], dtype=float),
            np.concatenate(cells).ravel(),
            pack_row_places(system),
            fees if fees.any() else fees[:0],
            system.channels,
        )
        # Nothing is being sent, and each belief is the stationary distribution.
        stationary = chains[system.type_of, beliefs.STATIONARY]
        self._first_memory = _in_blocks(np.pad(stationary, ((0, 0), (beliefs.BELIEF, 0)))[None])

    def _new_rule(self, runs: int) -> StateRule:
        memory = aligned_copy(np.repeat(self._first_memory, runs, axis=0))
        spare = aligned_zeros(self._tables.chains.shape[2:], float)
        return StateRule(self._tables, memory, new_bids(len(self._system.type_of)), spare)

    def decide(
        self, seen: BuiltInRows, masks: np.ndarray, memory: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """The actions and the new memory. It starts afresh in each row whose run has just begun."""
        if not seen.whole.min() >= 0:
            raise InputError(
                "this observation holds negative numbers; the policy needs it unscaled"
            )
        rule = self._new_rule(len(masks))
        length = rule.memory.shape[2]
        remembers = seen.since_loss is not None and length > beliefs.BELIEF
        if remembers and memory is not None and np.shape(memory) == (*seen.age.shape, length):
            goes_on = ((seen.age > 1) | (seen.since_loss != 1)).any(axis=1)
            rule.memory[goes_on] = _in_blocks(np.asarray(memory))[goes_on]
        actions = decide_batch(KERNELS, rule, seen.whole, masks)
        return actions, _by_device(rule.memory, masks.shape[1]) if remembers else None

    def loop(self, simulator: BuiltInEngine, admission: np.ndarray) -> Loop:
        return observing_loop(KERNELS, self._new_rule(simulator.num_runs), simulator, admission)


def _tabulate(
    weights: Callable[..., Weights], device: DeviceType, grid: Grid, wanted: Collection[str]
) -> tuple[np.ndarray, dict[str, ArrayLike]]:
    """One type's (cells, 3) weights, and the fields of `Types` that follow from it alone."""
    *axes, ages = np.ix_(*grid.axes)
    offered = dict(zip(AXES, axes, strict=True))
    offered["charge"] = np.maximum((device.battery or 0) - offered["debt"], 0)
    with np.errstate(over="ignore"):
        found = weights(device, ages.ravel(), **{name: offered[name] for name in wanted})
    *per_debt, hold = slopes_of(found)
    link, cells = device.link, rows_of(found, ages.ravel(), tuple(map(len, grid.axes)))
    return cells.reshape(3, -1).T, {
        "per_debt": per_debt,
        "hold": hold,
        "per_sending": found.per_sending,
        "per_at_edge": found.per_at_edge,
        "link": link.mean,
        "link_states": len(link.values) * (link.inferred and "link" in wanted),
    }


def _starts(lengths: ArrayLike) -> np.ndarray:
    return np.cumsum(lengths).reshape(np.shape(lengths)) - np.asarray(lengths)


def _nearest_levels(grids: list[Grid]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`Tables.nearest`, and each type's `highest` and `first_nearest`."""
    axes = [
        levels if is_whole else np.zeros(1)
        for grid in grids
        for levels, is_whole in zip((*grid.axes[:-1], grid.axes[-1] - 1), _IS_WHOLE, strict=True)
    ]
    highest = np.reshape([levels[-1] for levels in axes], (len(grids), -1))
    if all(levels[-1] == len(levels) - 1 for levels in axes):
        return np.zeros(0, np.int32), highest, 0 * highest
    tables = [np.searchsorted((at[:-1] + at[1:]) / 2, np.arange(at[-1] + 1)) for at in axes]
    return np.concatenate(tables, dtype=np.int32), highest, _starts(highest + 1)


def _borders(grids: list[Grid], mixes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`Tables.borders` and `first_border`. Whole numbers need none."""

    def borders_of(grid: Grid) -> list[np.ndarray]:
        halfway = [np.nextafter((at[:-1] + at[1:]) / 2, np.inf) for at in grid.axes[:-2]]
        nearest = [at[:0] if whole else at for at, whole in zip(halfway, _IS_WHOLE, strict=False)]
        return [*nearest, grid.debt[1:-1]]

    own = list(map(borders_of, grids))
    lengths = np.array([list(map(len, axes)) for axes in own])[mixes].max(axis=1)
    lengths = np.pad(lengths, ((0, 0), (1, 0)))
    first = lengths.cumsum().reshape(lengths.shape)
    borders = np.full((lengths.sum(), LANES), np.nan)
    for (mix, lane), kind in np.ndenumerate(mixes):
        for start, values in zip(first[mix], own[kind], strict=False):
            borders[start : start + len(values), lane] = values
    return aligned_copy(borders), first.astype(np.uint64)


def _chains(system: System, states: np.ndarray) -> np.ndarray:
    """Each type's hidden link, as `beliefs` has it in one lane."""
    chains = np.zeros((len(states), beliefs.TRANSITIONS + states.max(), states.max()))
    for chain, size, device in zip(chains, states, system.types, strict=True):
        if size:
            link = device.link
            chain[: beliefs.TRANSITIONS + size, :size] = (
                link.values,
                link.stationary,
                *link.transitions,
            )
    return chains


def _in_blocks(memory: np.ndarray) -> np.ndarray:
    """(B, N, length) as (B, K, length, LANES)."""
    return np.ascontiguousarray(to_blocks(memory.swapaxes(1, 2)).swapaxes(1, 2))


def _by_device(memory: np.ndarray, devices: int) -> np.ndarray:
    return from_blocks(memory.swapaxes(1, 2), devices).swapaxes(1, 2)
