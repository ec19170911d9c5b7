"""Independent runs of a scenario of built-in devices, advanced together."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from aoi_gym.core.compiled_engine import CompiledEngine, Stepper
from aoi_gym.core.contract import Problem
from aoi_gym.core.errors import InputError, PenaltyOverflowError
from aoi_gym.core.jit.compiling import Shortcut
from aoi_gym.core.jit.lanes import LANES
from aoi_gym.core.jit.records import aligned_zeros, count_blocks, from_blocks, to_blocks
from aoi_gym.core.kernels.selection import Requests
from aoi_gym.core.kernels.step import BAD_ACTION, OVERFLOW
from aoi_gym.core.limits import MAX_AGE
from aoi_gym.core.names import Totals
from aoi_gym.core.spec import EnergyMode
from aoi_gym.systems.built_in.devices.features import DeviceType
from aoi_gym.systems.built_in.devices.jobs import AT_EDGE
from aoi_gym.systems.built_in.engine import records
from aoi_gym.systems.built_in.engine.age_tables import AgeTable, Layout
from aoi_gym.systems.built_in.engine.kernels import masks, observing, state, stepping
from aoi_gym.systems.built_in.engine.packing import (
    pack_admission,
    pack_delays,
    pack_extended,
    pack_parameters,
)
from aoi_gym.systems.built_in.engine.surroundings import PythonSurroundings
from aoi_gym.systems.built_in.system import System

_INT64, _FLOAT32 = np.dtype(np.int64), np.dtype(np.float32)


class BuiltInEngine(CompiledEngine):
    kernels = stepping.KERNELS
    world: state.World

    def __init__(
        self, problem: Problem, system: System, num_runs: int, energy: EnergyMode, threads: int
    ) -> None:
        super().__init__(problem, num_runs, energy, threads)
        runs, blocks = self.num_runs, count_blocks(self.num_devices)
        self.system = system
        self.layout = Layout.first(self.system)
        self._penalties = AgeTable(self.system, _penalty)
        self._slots_covered = 0
        self._surroundings = (
            PythonSurroundings(self.system, runs) if self.system.surroundings else None
        )
        self.world = state.World(
            aligned_zeros((runs,), state.Run.dtype),
            aligned_zeros((runs, blocks), state.DeviceState.dtype),
            aligned_zeros((0, blocks), state.Tally.dtype),
            aligned_zeros((0, runs, blocks), state.Log.dtype),
            pack_parameters(self.system),
            pack_admission(self.system, energy),
            *pack_delays(self.system),
            penalties=self._penalties.rows(self.layout)[0],
            requests=aligned_zeros((blocks,), Requests.dtype),
            starters=aligned_zeros((2, blocks * LANES), np.int32),
            extended=pack_extended(self.system, runs),
        )
        self._fill_masks = Shortcut(masks.masks_of_world)
        self.reset([0] * runs)

    def keep_log(self, slots: int) -> None:
        if slots > len(self.world.log):
            log = aligned_zeros((slots, *self.world.devices.shape), state.Log.dtype)
            self.world = self.world._replace(log=log)

    def logged(self, name: str, slots: int, run: Any = slice(None)) -> np.ndarray:
        """(slots, B, N): a field of `state.Log`, for runs that have had equally many slots."""
        log = self.world.log
        return from_blocks(log[name][self._latest(slots, run, len(log)), run], self.num_devices)

    def log(self, name: str, slots: int, runs: Any = slice(None)) -> np.ndarray:
        logged = partial(self.logged, slots=slots, run=runs)
        return records.read_log(name, logged, self.system, self.spec.activities)

    def reset(self, keys: Sequence[int], runs: Any = slice(None), debt: ArrayLike = 0.0) -> None:
        """Start all runs, or the indexed ones, afresh: idle, at age 1 and with this debt."""
        debts = self.checked_debts(debt, len(keys))
        world = self.world
        for array in (world.runs, world.devices):
            array[runs] = 0
        world.runs["key"][runs] = keys
        world.runs["free"][runs] = self.system.channels
        world.devices["age"][runs] = world.parameters["present"]
        world.devices["debt"][runs] = to_blocks(debts)
        self._slots_covered = 0
        if world.extended:
            chosen = np.atleast_1d(np.arange(self.num_runs)[runs])
            world.runs["free_servers"][runs] = self.system.edge_servers or 0
            world.extended.states[runs] = 0
            stepping.begin_runs(world, chosen)
            if self._surroundings:
                self._surroundings.restart(chosen)

    def _step(
        self, stepper: Stepper, actions: Any, horizon: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        kernel, shape, obs_shape, _, totals_shape = stepper
        if not (
            type(actions) is np.ndarray
            and actions.dtype is _INT64
            and actions.shape == shape
            and actions.flags.carray
        ):
            actions = self.spec.actions.checked(actions, shape)
        if self._slots_covered:
            self._slots_covered -= 1
        else:
            self.reserve(1)
        obs, energy, totals = np.empty(obs_shape, _FLOAT32), np.empty(shape), np.empty(totals_shape)
        if self._surroundings:
            self._surroundings.catch_up(self.world)
        outcome = kernel.call(self.world, (actions, horizon, obs, energy, totals))
        if outcome == BAD_ACTION:
            self.spec.actions.checked(actions, shape)
        if outcome == OVERFLOW:
            raise self.overflow(self.penalties())
        return self.observe().reshape(obs_shape) if self._surroundings else obs, energy, totals

    def reserve(self, slots: int) -> int:
        """Make the age tables last for up to `slots` more slots, and return for how many."""
        if not self._slots_covered:
            self._cover_ages()
        slots = min(slots, self._slots_covered)
        self._slots_covered -= slots
        return slots

    def _cover_ages(self) -> None:
        ages = self.ages
        if ages.max() > MAX_AGE:
            raise InputError(
                f"a device has gone without an update for {MAX_AGE:,} slots, the limit"
            )
        landings = self.elapsed
        if self.world.extended:
            landings = np.maximum(landings + self.situation("taken"), self.situation("sample_age"))
        layout, cursors = self.layout.covering(ages, landings)
        if layout is not self.layout:
            self.world = self.world._replace(penalties=self._penalties.rows(layout)[0])
            self.layout = layout
        self.world.parameters["origin"] = to_blocks(layout.origins)
        self.world.devices["cursor"] = to_blocks(cursors)
        # The page after the first is there too, and Python's turns hold up other threads.
        self._slots_covered = max(layout.page_size, 2 * layout.page_size - 1 - int(ages.max()))

    def admit_as(self, energy: EnergyMode) -> None:
        self.world = self.world._replace(admission=pack_admission(self.system, energy))

    def keep_totals(self, wanted: bool = True) -> None:
        shape = self.num_runs if wanted else 0, self.world.devices.shape[1]
        self.world = self.world._replace(tally=aligned_zeros(shape, state.Tally.dtype))

    def take_totals(self) -> Totals:
        return records.take_totals(self.world, self.system)

    def require_sound(self) -> None:
        if not (penalties := self.world.tally["penalty"]).max() < 1e300:
            raise self.overflow(from_blocks(penalties, self.num_devices))

    def overflow(self, penalties: np.ndarray) -> PenaltyOverflowError:
        """The error that blames the largest of these (B, N) penalties."""
        run, device = np.unravel_index(penalties.argmax(), penalties.shape)
        group = self.scenario.group_names[self.system.group_of[device]]
        return PenaltyOverflowError(
            f"the penalty overflowed: device {device} ({group}) has reached age "
            f"{self.ages[run, device]:,}; update it more often or use a flatter penalty"
        )

    def observe(self) -> np.ndarray:
        if self._surroundings:
            self._surroundings.catch_up(self.world)
        obs = np.empty((self.num_runs, self.observation_size), np.float32)
        observing.observe(self.world, obs)
        return obs

    def action_masks(self) -> np.ndarray:
        """(B, N, 3): whether each device may wait, compute locally and offload."""
        allowed = np.empty((self.num_runs, self.num_devices, 3), bool)
        self._fill_masks.call(self.world, allowed)
        return allowed

    def penalties(self) -> np.ndarray:
        """(B, N): what each device's age will cost in the next slot."""
        self.reserve(0)
        return self.world.penalties[self.field("cursor")]

    def field(self, name: str) -> np.ndarray:
        """(B, N): any field of `state.DeviceState`."""
        return from_blocks(self.world.devices[name], self.num_devices)

    def situation(self, name: str) -> np.ndarray:
        """(B, N): a field of `state.FeatureState`, in a system of the extended model."""
        assert self.world.extended
        return from_blocks(self.world.extended.states[name], self.num_devices)

    def remarks(self, run: int) -> list[str]:
        remarks = [f"penalty {self.penalties()[run].sum():,.5g}"]
        if servers := self.system.edge_servers:
            remarks.append(f"{(self.stages[run] == AT_EDGE).sum()} job(s) for {servers} server(s)")
        return remarks

    @property
    def ages(self) -> np.ndarray:
        return self.field("age")

    @property
    def elapsed(self) -> np.ndarray:
        return self.field("elapsed")

    @property
    def stages(self) -> np.ndarray:
        """(B, N): 0 idle, 1 computing locally, 2 transmitting, 3 at the edge."""
        return self.field("stage")

    @property
    def debts(self) -> np.ndarray:
        return self.field("debt")

    @property
    def jobs_started(self) -> np.ndarray:
        """(B, 2, N): local jobs and offloads since each run's reset."""
        return np.stack([self.field("local_jobs"), self.field("offloads")], axis=1)

    @property
    def free_channels(self) -> np.ndarray:
        return self.world.runs["free"].copy()


def _penalty(device: DeviceType, ages: np.ndarray) -> np.ndarray:
    return device.penalty(ages)
