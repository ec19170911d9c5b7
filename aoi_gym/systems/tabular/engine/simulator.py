"""Independent runs of a scenario of device models."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from aoi_gym.core import names
from aoi_gym.core.compiled_engine import CompiledEngine, Stepper
from aoi_gym.core.contract import Problem
from aoi_gym.core.errors import InputError
from aoi_gym.core.jit.compiling import Shortcut
from aoi_gym.core.jit.records import aligned_zeros, from_blocks, to_blocks
from aoi_gym.core.kernels.step import BAD_ACTION
from aoi_gym.core.limits import require_memory
from aoi_gym.core.run_generator import RunGenerator
from aoi_gym.core.spec import EnergyMode, debt_row
from aoi_gym.systems.tabular.engine import records
from aoi_gym.systems.tabular.engine.cells import cells_of
from aoi_gym.systems.tabular.engine.interference import collision_probabilities, takes_rng
from aoi_gym.systems.tabular.engine.kernels import stepping
from aoi_gym.systems.tabular.engine.kernels.state import (
    Collisions,
    ModelRun,
    ModelTally,
    ModelWorld,
)
from aoi_gym.systems.tabular.group import overload
from aoi_gym.systems.tabular.system import ModelSystem

_INT64, _FLOAT32 = np.dtype(np.int64), np.dtype(np.float32)


class TabularEngine(CompiledEngine):
    """A step's `energy` is the use of that name, or else the first of those reported."""

    kernels = stepping.KERNELS
    world: ModelWorld

    def __init__(
        self, problem: Problem, system: ModelSystem, num_runs: int, energy: EnergyMode, threads: int
    ) -> None:
        self.system = system
        self.cells = cells = cells_of(system)
        super().__init__(problem, num_runs, energy, threads, uses=(len(cells.tables.uses),))
        self._log_tables = records.LogTables(cells, self.spec)
        metered, runs = system.metered_names, self.num_runs
        self._energy_use = metered.index("energy") if "energy" in metered else 0
        self._interference_draws = takes_rng(system.interference)
        lanes, by_budget = cells.starts.shape, cells.tables.budgets.shape
        self.world = ModelWorld(
            cells.tables,
            cells.beyond_fallbacks,
            cells.admission(energy),
            runs=aligned_zeros((runs,), ModelRun.dtype),
            states=aligned_zeros((runs, *lanes), np.int32),
            taken=aligned_zeros((runs, *lanes), np.int32),
            debts=aligned_zeros((runs, *by_budget), float),
            collisions=Collisions(
                system.collides,
                cells.whole_needs if system.collides else cells.beyond_fallbacks,
                interference=np.zeros((runs * (system.interference is not None), *lanes)),
                hit=aligned_zeros((runs, *lanes), np.int32),
                logged=np.zeros((0, runs, *lanes), np.int32),
            ),
            tally=self._new_tally(0),
            logged_cells=np.zeros((0, runs, *lanes), np.int32),
            logged_debts=np.zeros((0, runs, *by_budget)),
            asked=aligned_zeros(lanes, np.int32),
            queue=aligned_zeros((cells.starts.size,), np.int32),
            free=aligned_zeros((len(system.resources),), float),
        )
        self._fill_masks = Shortcut(stepping.fill_masks)
        self.reset([0] * runs)

    def _new_tally(self, runs: int) -> ModelTally:
        size = int(self.cells.first_visits[-1]) * len(self.cells.halves)
        by_budget = self.cells.tables.budgets.shape
        require_memory(
            24.0 * runs * size, f"counting the states of {runs:,} runs", "use fewer runs"
        )
        return ModelTally(
            np.zeros((runs, size), np.int64),
            aligned_zeros((runs, *by_budget), float),
            aligned_zeros((runs, 2, *self.cells.starts.shape), float),
        )

    def admit_as(self, energy: EnergyMode) -> None:
        self.world = self.world._replace(admission=self.cells.admission(energy))

    def keep_totals(self, wanted: bool = True) -> None:
        self.world = self.world._replace(tally=self._new_tally(self.num_runs if wanted else 0))

    def take_totals(self) -> names.Totals:
        return records.take_totals(self.world, self.cells)

    def keep_log(self, slots: int) -> None:
        if slots > len((world := self.world).logged_cells):
            cells, hits = (np.zeros((slots, *world.taken.shape), np.int32) for _ in range(2))
            self.world = world._replace(
                collisions=world.collisions._replace(logged=hits),
                logged_cells=cells,
                logged_debts=np.zeros((slots, *world.debts.shape)),
            )

    def log(self, name: str, slots: int, runs: Any = slice(None)) -> np.ndarray:
        def latest(log: np.ndarray) -> np.ndarray:
            return from_blocks(log[self._latest(slots, runs, len(log)), runs], self.num_devices)

        world, debts = self.world, [*map(debt_row, self.system.budget_names)]
        if name == names.COLLIDED:
            return latest(world.collisions.logged) > 0
        if name in debts:
            return latest(world.logged_debts[:, :, debts.index(name)])
        return self._log_tables[name][latest(world.logged_cells)]

    def reset(self, keys: Sequence[int], runs: Any = slice(None), debt: ArrayLike = 0.0) -> None:
        debts, world = self.checked_debts(debt, len(keys)), self.world
        world.runs[runs] = 0
        world.runs["key"][runs] = keys
        world.states[runs] = self.cells.starts
        world.taken[runs] = self.cells.padding * self.cells.width
        world.collisions.hit[runs] = 0
        shape = len(keys), len(self.system.budget_names), self.num_devices
        world.debts[runs] = to_blocks(debts.reshape(shape))

    def resume(self, slots: np.ndarray, states: np.ndarray) -> None:
        """Put the runs in these slots and (B, N) states."""
        self.world.runs["slot"] = slots
        self.world.states[:] = to_blocks(states, self.cells.padding)

    def _step(
        self, stepper: Stepper, actions: Any, horizon: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        kernel, shape, obs_shape, uses_shape, totals_shape = stepper
        if not (
            type(actions) is np.ndarray
            and actions.dtype is _INT64
            and actions.shape == shape
            and actions.flags.carray
        ):
            actions = self.spec.actions.checked(actions, shape)
        if self.system.interference is not None:
            self._interfere(self.spec.actions.checked(actions, shape).reshape(self.num_runs, -1))
        obs, uses = np.empty(obs_shape, _FLOAT32), np.empty(uses_shape)
        totals = np.empty(totals_shape)
        arrays = actions, horizon, self._energy_use, obs, uses, totals
        if outcome := kernel.call(self.world, arrays):
            if outcome == BAD_ACTION:
                self.spec.actions.checked(actions, shape)
            self.require_sound()
        if reported := self.spec.reported_uses:
            self.last_uses = dict(zip(reported, uses, strict=True))
        return obs, uses[self._energy_use], totals

    def _interfere(self, actions: np.ndarray) -> None:
        stepping.foresee_grants(self.world, actions)
        generator = {}
        if self._interference_draws:
            generator["rng"] = RunGenerator(self.keys, self.slots, self.num_devices)
        found = collision_probabilities(self.cells, self.taken, self.debts, **generator)
        self.world.collisions.interference[:] = to_blocks(found)

    def require_sound(self) -> None:
        for run in np.flatnonzero(self.world.runs["overloaded"]):
            resource = list(self.system.resources)[self.world.runs["overloaded"][run] - 1]
            states, base = self.states[run], self.world.needs.base
            fallbacks = states * self.cells.width + (base[states] if len(base) else 0)
            uses = self.cells.use(resource)[fallbacks]
            device, pair = self.cells.locate(fallbacks[uses.argmax()])
            capacity = self.system.resources[resource]
            words = overload(resource, uses.sum(), capacity, device.tables, pair)
            raise InputError(f"in slot {self.slots[run]:,}, {words}")

    def observe(self) -> np.ndarray:
        obs = np.empty((self.num_runs, self.observation_size), np.float32)
        stepping.observe(self.world, obs)
        return obs

    def action_masks(self) -> np.ndarray:
        allowed = np.empty((self.num_runs, self.num_devices, self.cells.width), bool)
        self._fill_masks.call(self.world, allowed)
        return allowed

    def field(self, name: str) -> np.ndarray:
        return self.cells.fields[name][self.states]

    @property
    def states(self) -> np.ndarray:
        """(B, N), as `cells` numbers them."""
        return from_blocks(self.world.states, self.num_devices)

    @property
    def taken(self) -> np.ndarray:
        """(B, N): the cells of the latest slot."""
        return from_blocks(self.world.taken, self.num_devices)

    @property
    def collided(self) -> np.ndarray:
        """(B, N): whether each device collided in the latest slot."""
        return from_blocks(self.world.collisions.hit, self.num_devices) > 0

    @property
    def debts(self) -> np.ndarray:
        debts = from_blocks(self.world.debts, self.num_devices)
        return debts.reshape(self.num_runs, len(self.system.budgets))
