"""Independent runs of a scenario of device models."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from aoi_gym.core.engine import NO_HORIZON, BaseSimulator, Step
from aoi_gym.core.errors import InputError
from aoi_gym.core.jit.compiling import Shortcut
from aoi_gym.core.jit.records import aligned_copy, aligned_zeros, from_blocks, to_blocks
from aoi_gym.core.kernels.step import BAD_ACTION
from aoi_gym.core.limits import require_memory
from aoi_gym.core.population import EnergyMode
from aoi_gym.core.run_generator import RunGenerator
from aoi_gym.scenario import ScenarioLike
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
from aoi_gym.systems.tabular.system import ModelSystem, model_system_of

_INT64, _FLOAT32 = np.dtype(np.int64), np.dtype(np.float32)


class ModelSimulator(BaseSimulator):
    """A step's `energy` is the use of that name, or else the first of `use_names`."""

    system: ModelSystem
    world: ModelWorld

    def __init__(
        self,
        scenario: ScenarioLike,
        num_runs: int = 1,
        energy: EnergyMode = "mask",
        keep_tally: bool = False,
    ) -> None:
        super().__init__(scenario, num_runs, energy)
        self.system = system = model_system_of(self.scenario)
        self.cells = cells = cells_of(system)
        self.observation_size = size = len(system.row_names) * self.num_devices
        metered, runs = system.metered_names, self.num_runs
        self.use_names = () if metered == ("energy",) else metered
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
            tally=self._new_tally(runs * keep_tally),
            logged_cells=np.zeros((0, runs, *lanes), np.int32),
            logged_debts=np.zeros((0, runs, *by_budget)),
            asked=aligned_zeros(lanes, np.int32),
            queue=aligned_zeros((cells.starts.size,), np.int32),
            free=aligned_zeros((len(system.resources),), float),
        )
        uses, devices = len(cells.tables.uses), self.num_devices
        self._batch = (runs, devices), (runs, size), (uses, runs, devices), (4, runs)
        self._single = (devices,), (size,), (uses, devices), (4,)
        self._step_batch, self._step_single = (Shortcut(stepping.step) for _ in range(2))
        self._fill_masks = Shortcut(stepping.fill_masks)
        self.reset([0] * runs)

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        # Unpickled arrays may be read-only or shared, and kernels write to them unchecked.
        def copied(part: Any) -> Any:
            if isinstance(part, tuple):
                return type(part)(*map(copied, part))
            return aligned_copy(part) if isinstance(part, np.ndarray) else part

        vars(self).update(attributes, world=copied(attributes["world"]))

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

    def for_measuring(self, energy: EnergyMode) -> dict[str, Any]:
        return {"tally": self._new_tally(self.num_runs), "admission": self.cells.admission(energy)}

    def keep_log(self, slots: int) -> None:
        if slots > len((world := self.world).logged_cells):
            cells, hits = (np.zeros((slots, *world.taken.shape), np.int32) for _ in range(2))
            self.world = world._replace(
                collisions=world.collisions._replace(logged=hits),
                logged_cells=cells,
                logged_debts=np.zeros((slots, *world.debts.shape)),
            )

    def logged(self, slots: int) -> tuple[np.ndarray, ...]:
        """The last slots' (slots, B, N) cells and collisions, and (slots, B, budgets, N) debts."""
        world, now = self.world, self.slots.max()
        places = np.arange(now - slots, now) % len(world.logged_cells)
        logs = world.logged_cells, world.collisions.logged, world.logged_debts
        return tuple(from_blocks(log[places], self.num_devices) for log in logs)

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

    def step(self, actions: ArrayLike, horizon: int = NO_HORIZON) -> Step:
        horizon = int(min(NO_HORIZON, horizon))
        return Step(*self._step(self._step_batch, self._batch, actions, horizon))

    def step_single(self, action: ArrayLike) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        if self.num_runs > 1:
            raise InputError(f"step_single is for one run, not {self.num_runs}; use step")
        return self._step(self._step_single, self._single, action, NO_HORIZON)

    def _step(
        self, kernel: Shortcut, shapes: Sequence[tuple[int, ...]], actions: Any, horizon: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        shape, obs_shape, uses_shape, totals_shape = shapes
        if not (
            type(actions) is np.ndarray
            and actions.dtype is _INT64
            and actions.shape == shape
            and actions.flags.carray
        ):
            actions = self.checked_actions(actions, shape)
        if self.system.interference is not None:
            self._interfere(self.checked_actions(actions, shape).reshape(self.num_runs, -1))
        obs, uses = np.empty(obs_shape, _FLOAT32), np.empty(uses_shape)
        totals = np.empty(totals_shape)
        arrays = actions, horizon, obs, uses, totals
        if outcome := kernel.call(self.world, arrays, self._energy_use):
            if outcome == BAD_ACTION:
                self.checked_actions(actions, shape)
            self.require_sound()
        if self.use_names:
            self.last_uses = dict(zip(self.use_names, uses, strict=True))
        return obs, uses[self._energy_use], totals

    def _interfere(self, actions: np.ndarray) -> None:
        stepping.foresee_grants(self.world, actions)
        generator = {}
        if self._interference_draws:
            generator["rng"] = RunGenerator(self.world.runs["key"], self.slots, self.num_devices)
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

    def _action_names(self, device: int) -> Sequence[str]:
        return self.system.types[self.system.type_of[device]].tables.actions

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

    def last_penalties(self) -> np.ndarray:
        """(B, N): what the latest slot cost each device."""
        return self.world.tables.costs[self.taken]

    @property
    def debts(self) -> np.ndarray:
        debts = from_blocks(self.world.debts, self.num_devices)
        return debts.reshape(self.num_runs, len(self.system.budgets))
