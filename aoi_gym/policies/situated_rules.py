"""An index policy that also weighs by a device's situation, in the form that kernels read."""

import math
from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np

from aoi_gym.errors import InputError
from aoi_gym.kernels import situated, state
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
_FEWEST_AGES, _MOST_AGES = 256, 2**16


class Grid(NamedTuple):
    """Where one type's weights are tabulated: rising levels for each of `situated.AXES`."""

    link: np.ndarray
    sample_age: np.ndarray  # 0, 1, 2, ...
    harvest: np.ndarray
    queue: np.ndarray  # likewise
    debt: np.ndarray
    oldest: int  # an older device weighs as one of this age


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
    return Grid._make([link, *rest, int(np.clip(cells, _FEWEST_AGES, _MOST_AGES))])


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
        shapes = [(*map(len, grid[:-1]), grid.oldest) for grid in grids]
        size = 100.0 * sum(map(math.prod, shapes))
        require_memory(size, "the policy's tables", "let its weights depend on less")
        types = np.zeros(len(grids), situated.TYPE)
        numbers, cells, start, first = [], [], 0, 0
        for own, device, grid, shape in zip(types, system.types, grids, shapes, strict=True):
            *levels, ages = np.ix_(*grid[:-1], np.arange(1.0, grid.oldest + 1))
            offered = dict(zip(situated.AXES, levels, strict=True))
            offered["charge"] = np.maximum((device.battery or 0) - offered["debt"], 0)
            with np.errstate(over="ignore"):
                found = weights(device, ages.ravel(), **{name: offered[name] for name in wanted})
            slopes, link = slopes_of(found), device.link
            own["per_debt"], own["hold"] = slopes[:3], slopes[3]
            own["per_sending"], own["per_at_edge"] = found.per_sending, found.per_at_edge
            own["first"], own["oldest"], own["sizes"] = first, grid.oldest, shape[:-1]
            own["link"], own["states"] = (
                link.mean,
                len(link.values) * (link.inferred and "link" in wanted),
            )
            parts = [*grid[:-1], np.concatenate([link.values, link.stationary, link.moves.ravel()])]
            starts = start + np.cumsum([0, *map(len, parts)])
            own["starts"], own["chain"], start = starts[:-2], starts[-2], starts[-1]
            numbers += parts
            cells.append(rows_of(found, ages.ravel(), shape).reshape(3, -1).T)
            first += len(cells[-1])
        fees = state.to_blocks(types["per_sending"][system.type_of])
        self._rule = situated.SituatedRule(
            types,
            system.type_of,
            np.concatenate(numbers, dtype=float),
            np.ascontiguousarray(np.concatenate(cells)),
            pack_extras(system),
            fees if fees.any() else fees[:0],
        )
        self._first_memory = self._blank_memory()

    def _blank_memory(self) -> np.ndarray:
        """(N, its length): nothing is being sent, and each belief is the stationary law."""
        states = self._rule.types["states"]
        memory = np.zeros((len(states), situated.BELIEF + states.max()))
        for row, size, device in zip(memory, states, self._system.types, strict=True):
            row[situated.BELIEF : situated.BELIEF + size] = device.link.stationary[:size]
        return memory[self._system.type_of]

    def _scratch(self) -> situated.Scratch:
        bids, may = map(state.aligned_copy, scratch_for(len(self._system.type_of)))
        weights = state.aligned_zeros((3, state.LANES), float)
        return situated.Scratch(bids, weights, may, state.aligned_copy(self._first_memory[0]))

    def decide(
        self, seen: Observed, masks: np.ndarray, memory: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """The actions and the new memory. It starts afresh in each row whose run has just begun."""
        fresh = np.repeat(self._first_memory[None], len(masks), axis=0)
        remembers = seen.since_loss is not None and fresh.shape[2] > situated.BELIEF
        if remembers and memory is not None and np.shape(memory) == fresh.shape:
            goes_on = ((seen.age > 1) | (seen.since_loss != 1)).any(axis=1)
            fresh[goes_on] = np.asarray(memory)[goes_on]
        actions, scratch = np.empty(seen.age.shape, np.int64), self._scratch()
        obs, channels = np.array(seen.whole, order="C"), self._system.channels
        if not obs.min() >= 0:
            raise InputError(
                "this observation holds negative numbers; the policy needs it unscaled"
            )
        situated.decide(
            self._rule, obs, masks, fresh, channels, scratch, scratch.may.copy(), actions
        )
        return actions, fresh if remembers else None

    def loop(self, simulator: Simulator, gates: np.ndarray) -> Loop:
        memory = state.aligned_copy(np.repeat(self._first_memory[None], simulator.num_runs, axis=0))
        obs = state.aligned_zeros((1, simulator.observation_size), np.float32)
        fixed = (self._rule, gates, memory, self._system.channels, self._scratch(), obs)

        def advance(slots: int) -> int:
            slots = simulator.reserve(slots)
            situated.run_rule(simulator.world, *fixed, slots)
            return slots

        return advance
