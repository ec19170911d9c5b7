"""An index policy that also weighs by a device's situation, in the form that kernels read."""

import math
from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np

from aoi_gym.errors import InputError
from aoi_gym.kernels import beliefs, situated, state
from aoi_gym.limits import require_memory
from aoi_gym.policies.base import Loop
from aoi_gym.policies.scheduling import scratch_for
from aoi_gym.policies.weights import Weights, rows_of, slopes_of
from aoi_gym.scenario.processes import Chain
from aoi_gym.scenario.system import DeviceType, System
from aoi_gym.simulator import Observed, Simulator
from aoi_gym.simulator.packing import pack_extras

SITUATIONS = (*situated.AXES, "charge")
_LEVELS = 33  # of something that varies continuously
_MOST_SAMPLE_AGES = _MOST_QUEUE = 64
_CELLS = 2**21  # over all types, as far as that leaves each a useful range of ages
_MOST_CELLS = 2**31 // 3  # that kernels can number
_FEWEST_AGES, _MOST_AGES = 256, 2**16


class Grid(NamedTuple):
    """Where one type's weights are tabulated: rising levels for each of `situated.AXES`."""

    link: np.ndarray
    sample_age: np.ndarray  # whole numbers from 0
    harvest: np.ndarray
    queue: np.ndarray  # 0, 1, 2, ...
    debt: np.ndarray
    oldest: int  # an older device weighs as one of this age
    some_ages: np.ndarray | None = None  # from 1 to `oldest`, if not all are tabulated

    @property
    def axes(self) -> tuple[np.ndarray, ...]:
        """The levels of each of `situated.AXES`, and then of the age."""
        ages = np.arange(1.0, self.oldest + 1) if self.some_ages is None else self.some_ages
        return self.link, self.sample_age, self.harvest, self.queue, self.debt, ages


def usual_grid(system: System, device: DeviceType, wanted: Collection[str]) -> Grid:
    """Every value of the `wanted` situations that can occur, or even steps where any can."""
    driven = system.surroundings is not None
    samples = min(device.sample_interval.most, device.sample_lifetime, _MOST_SAMPLE_AGES)
    axes = {
        "link": _levels(device.link, 1.0 if driven else 0.0, believed=device.link.inferred),
        "sample_age": np.arange(float(samples)),
        "harvest": _levels(device.harvest, 2 * device.harvest.values.max() * driven, False),
        "queue": np.arange(min(len(system.type_of), _MOST_QUEUE), dtype=float),
        "debt": _debts(device, driven),
    }
    names = {"debt" if name == "charge" else name for name in wanted}
    link, *rest = (levels if name in names else levels[:1] for name, levels in axes.items())
    cells = _CELLS // len(system.types) // math.prod(map(len, (link, *rest)))
    return Grid._make([link, *rest, int(np.clip(cells, _FEWEST_AGES, _MOST_AGES)), None])


def _levels(chain: Chain, driven_up_to: float, believed: bool) -> np.ndarray:
    if believed:
        return np.linspace(chain.values.min(), chain.values.max(), _LEVELS)
    if driven_up_to:
        return np.union1d(np.linspace(0, driven_up_to, _LEVELS), chain.values)
    return np.unique(chain.values) if chain.shown else np.array([chain.mean])


def _debts(device: DeviceType, driven: bool) -> np.ndarray:
    # A harvest that Python sets can be less than the scenario's, and need not keep to its steps.
    any_harvest = driven and device.battery
    if not (device.can_owe or any_harvest):
        return np.zeros(1)
    step = device.energy_step if device.battery else None
    if step and device.debt_limit / step <= 2 * _LEVELS:
        parts = math.ceil(_LEVELS * step / device.debt_limit) if any_harvest else 1
        return np.arange(0, device.debt_limit + step / parts, step / parts)
    return np.linspace(0, device.debt_limit, _LEVELS)


class SituatedRules:
    """`weights` is called once for each type, with arrays that broadcast against each other."""

    def __init__(
        self,
        weights: Callable[..., Weights],
        grids: list[Grid],
        wanted: Collection[str],
        system: System,
    ) -> None:
        self._system = system
        shapes = [tuple(map(len, grid.axes)) for grid in grids]
        size, remedy = sum(map(math.prod, shapes)), "let its weights depend on less"
        require_memory(100.0 * size, "the policy's tables", remedy)
        if size > _MOST_CELLS:
            raise InputError(f"the policy's tables would have {size:,} cells; {remedy}")
        types = np.zeros(len(grids), situated.TYPE)
        cells, start, first = [], 0, 0
        for own, device, grid, shape in zip(types, system.types, grids, shapes, strict=True):
            *axes, ages = np.ix_(*grid.axes)
            offered = dict(zip(situated.AXES, axes, strict=True))
            offered["charge"] = np.maximum((device.battery or 0) - offered["debt"], 0)
            with np.errstate(over="ignore"):
                found = weights(device, ages.ravel(), **{name: offered[name] for name in wanted})
            slopes, link = slopes_of(found), device.link
            own["per_debt"], own["hold"] = slopes[:3], slopes[3]
            own["per_sending"], own["per_at_edge"] = found.per_sending, found.per_at_edge
            own["first"], own["oldest"], own["sizes"] = first, grid.oldest, shape[:-1]
            own["ages"], own["oldest_sample"] = shape[-1], grid.sample_age[-1]
            own["link"] = link.mean
            own["states"] = len(link.values) * (link.inferred and "link" in wanted)
            own["first_debt"], start = start, start + len(grid.debt)
            cells.append(rows_of(found, ages.ravel(), shape).reshape(3, -1).T)
            first += len(cells[-1])
        nearest, (types["first_age"], types["first_sample_age"]) = _nearest_levels(grids)
        fees = state.to_blocks(types["per_sending"][system.type_of])
        mixes, mix_of = np.unique(state.to_blocks(system.type_of), axis=0, return_inverse=True)
        by_lane = state.aligned_zeros((len(mixes),), situated.TYPES)
        for name in situated.TYPE.names or ():
            by_lane[name] = np.moveaxis(types[name][mixes], 1, -1)
        chains = _chains(system, types["states"])
        self._rule = situated.SituatedRule(
            mix_of.ravel().astype(np.uint64),
            by_lane,
            state.aligned_copy(np.moveaxis(chains[mixes], 1, -1)),
            *_borders(grids, mixes),
            nearest,
            np.concatenate([grid.debt for grid in grids], dtype=float),
            np.concatenate(cells).ravel(),
            pack_extras(system),
            fees if fees.any() else fees[:0],
        )
        # Nothing is being sent, and each belief is the stationary law.
        stationary = chains[system.type_of, beliefs.STATIONARY]
        self._first_memory = _in_blocks(np.pad(stationary, ((0, 0), (beliefs.BELIEF, 0)))[None])

    def _scratch(self) -> situated.Scratch:
        bids, may = map(state.aligned_copy, scratch_for(len(self._system.type_of)))
        return situated.Scratch(bids, may, state.aligned_zeros(self._rule.chains.shape[2:], float))

    def decide(
        self, seen: Observed, masks: np.ndarray, memory: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """The actions and the new memory. It starts afresh in each row whose run has just begun."""
        kept = np.repeat(self._first_memory, len(masks), axis=0)
        remembers = seen.since_loss is not None and kept.shape[2] > beliefs.BELIEF
        if (
            remembers
            and memory is not None
            and np.shape(memory) == (*seen.age.shape, kept.shape[2])
        ):
            goes_on = ((seen.age > 1) | (seen.since_loss != 1)).any(axis=1)
            kept[goes_on] = _in_blocks(np.asarray(memory))[goes_on]
        actions, scratch = np.empty(seen.age.shape, np.int64), self._scratch()
        obs, channels = np.array(seen.whole, order="C"), self._system.channels
        if not obs.min() >= 0:
            raise InputError(
                "this observation holds negative numbers; the policy needs it unscaled"
            )
        situated.decide(
            self._rule, obs, masks, kept, channels, scratch, scratch.may.copy(), actions
        )
        return actions, _by_device(kept, len(self._system.type_of)) if remembers else None

    def loop(self, simulator: Simulator, gates: np.ndarray) -> Loop:
        memory = state.aligned_copy(np.repeat(self._first_memory, simulator.num_runs, axis=0))
        obs = state.aligned_zeros((1, simulator.observation_size), np.float32)
        fixed = (self._rule, gates, memory, self._system.channels, self._scratch(), obs)

        def advance(slots: int) -> int:
            slots = simulator.reserve(slots)
            situated.run_rule(simulator.world, *fixed, slots)
            return slots

        return advance


def _nearest_levels(grids: list[Grid]) -> tuple[np.ndarray, np.ndarray]:
    """`SituatedRule.nearest`, and where each type's ages and samples' ages begin in it."""
    axes = [levels for grid in grids for levels in (grid.axes[-1] - 1, grid.sample_age)]
    if all(levels[-1] == len(levels) - 1 for levels in axes):
        return np.zeros(0, np.int32), np.zeros((2, len(grids)), int)
    tables = [np.searchsorted((at[:-1] + at[1:]) / 2, np.arange(at[-1] + 1)) for at in axes]
    starts = np.cumsum([0, *map(len, tables[:-1])])
    return np.concatenate(tables, dtype=np.int32), starts.reshape(-1, 2).T


def _borders(grids: list[Grid], mixes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`SituatedRule.borders` and `first_border`. Whole numbers need none."""

    def halfway(levels: np.ndarray) -> np.ndarray:
        return np.nextafter((levels[:-1] + levels[1:]) / 2, np.inf)

    none = np.empty(0)
    own = [(halfway(g.link), none, halfway(g.harvest), none, g.debt[1:-1]) for g in grids]
    lengths = np.array([list(map(len, axes)) for axes in own])[mixes].max(axis=1)
    lengths = np.pad(lengths, ((0, 0), (1, 0)))
    first = lengths.cumsum().reshape(lengths.shape)
    borders = np.full((lengths.sum(), state.LANES), np.nan)
    for (mix, lane), kind in np.ndenumerate(mixes):
        for start, values in zip(first[mix], own[kind], strict=False):
            borders[start : start + len(values), lane] = values
    return state.aligned_copy(borders), first.astype(np.uint64)


def _chains(system: System, states: np.ndarray) -> np.ndarray:
    """Each type's hidden link, as `beliefs` has it in one lane."""
    chains = np.zeros((len(states), beliefs.MOVES + states.max(), states.max()))
    for chain, size, device in zip(chains, states, system.types, strict=True):
        if size:
            link = device.link
            chain[: beliefs.MOVES + size, :size] = link.values, link.stationary, *link.moves
    return chains


def _in_blocks(memory: np.ndarray) -> np.ndarray:
    """(B, N, length) as (B, K, length, LANES)."""
    return np.ascontiguousarray(state.to_blocks(memory.swapaxes(1, 2)).swapaxes(1, 2))


def _by_device(memory: np.ndarray, devices: int) -> np.ndarray:
    return state.from_blocks(memory.swapaxes(1, 2), devices).swapaxes(1, 2)
