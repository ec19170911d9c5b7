"""Independent runs of one scenario, advanced together."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from aoi_gym.errors import InputError, PenaltyOverflowError, whole_number
from aoi_gym.jit.compiling import Shortcut
from aoi_gym.jit.lanes import LANES
from aoi_gym.jit.records import aligned_copy, aligned_zeros, count_blocks, from_blocks, to_blocks
from aoi_gym.limits import MAX_AGE, MAX_RUNS, require_memory
from aoi_gym.scenario import ScenarioLike, load_scenario
from aoi_gym.scenario.features import DeviceType
from aoi_gym.scenario.jobs import LOCAL, OFFLOAD, WAIT
from aoi_gym.scenario.system import EnergyMode, system_of
from aoi_gym.simulator.age_tables import AgeTable, Layout
from aoi_gym.simulator.kernels import masks, observing, state, stepping
from aoi_gym.simulator.packing import pack_admission, pack_delays, pack_extended, pack_parameters
from aoi_gym.simulator.surroundings import PythonSurroundings
from aoi_gym.simulator.thread_pool import ThreadPool

NO_HORIZON = 2**62
_BYTES_PER_DEVICE = 350  # state, tally and the arrays of one step
_BLOCKS_PER_THREAD = 512  # less work than this is not worth handing over
_INT64, _FLOAT32 = np.dtype(np.int64), np.dtype(np.float32)


def episode_key(generator: np.random.Generator) -> int:
    """The number from which all of an episode's randomness follows."""
    return int(generator.integers(2**63))


def first_keys(seed: int, runs: int) -> list[int]:
    """The keys of the first episodes of environments seeded `seed`, `seed + 1`, ..."""
    return [episode_key(np.random.default_rng(seed + run)) for run in range(runs)]


def require_room(runs: int, devices: int) -> None:
    """Refuse a batch that cannot fit in memory."""
    size = _BYTES_PER_DEVICE * runs * count_blocks(devices) * LANES
    require_memory(size, f"{runs:,} runs of {devices:,} devices", "use fewer at a time")


class Step(NamedTuple):
    """One slot of B runs."""

    observations: np.ndarray  # (B, rows × N), after the slot
    energy: np.ndarray  # (B, N)
    totals: np.ndarray  # (4, B): reward, energy, denied requests, and the forbidden among those


class _Stepper(NamedTuple):
    """What takes a step, and the shapes of its arrays."""

    kernel: Shortcut | ThreadPool
    per_device: tuple[int, ...]
    observations: tuple[int, ...]
    totals: tuple[int, ...]


class Simulator:
    """`num_runs` runs of a scenario. Call `reset`, then `step`."""

    def __init__(
        self,
        scenario: ScenarioLike,
        num_runs: int = 1,
        energy: EnergyMode = "mask",
        keep_tally: bool = False,
        threads: int = 1,
    ) -> None:
        self.scenario = load_scenario(scenario)
        self.num_runs = runs = whole_number("the number of runs", num_runs, 1, MAX_RUNS)
        self.num_devices = devices = self.scenario.num_devices
        self.energy = energy
        require_room(runs, devices)
        self.system = system_of(self.scenario)
        self.layout = Layout.first(self.system)
        self._penalties = AgeTable(self.system, _penalty)
        self._slots_covered = 0
        blocks = count_blocks(devices)
        threads = min(threads, runs, runs * blocks // _BLOCKS_PER_THREAD)
        self._surroundings = (
            PythonSurroundings(self.system, runs) if self.system.surroundings else None
        )
        self.observation_size = size = len(self.system.row_names) * devices
        kernel = ThreadPool(runs, threads) if threads > 1 else Shortcut(stepping.step)
        self._batch = _Stepper(kernel, (runs, devices), (runs, size), (4, runs))
        self._single = _Stepper(Shortcut(stepping.step_single), (devices,), (size,), (4,))
        self.world = state.World(
            aligned_zeros((runs,), state.Run.dtype),
            aligned_zeros((runs, blocks), state.DeviceState.dtype),
            aligned_zeros((runs * keep_tally, blocks), state.Tally.dtype),
            aligned_zeros((0, runs, blocks), state.Log.dtype),
            pack_parameters(self.system),
            pack_admission(self.system, energy),
            *pack_delays(self.system),
            penalties=self._penalties.rows(self.layout)[0],
            requests=aligned_zeros((blocks,), state.Requests.dtype),
            starters=aligned_zeros((2, blocks * LANES), np.int32),
            extended=pack_extended(self.system, runs),
        )
        self._fill_masks = Shortcut(masks.masks_of_world)
        self.reset([0] * runs)

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        # Unpickled arrays may be read-only or shared, and kernels write to them unchecked.
        vars(self).update(attributes)
        *arrays, extended = self.world
        extended = extended and state.Extended(*map(aligned_copy, extended))
        self.world = state.World._make([*map(aligned_copy, arrays), extended])

    def keep_log(self, slots: int) -> None:
        """From now on, remember at least the last `slots` slots for `logged`."""
        if slots > len(self.world.log):
            log = aligned_zeros((slots, *self.world.devices.shape), state.Log.dtype)
            self.world = self.world._replace(log=log)

    def logged(self, name: str, slots: int, run: Any = slice(None)) -> np.ndarray:
        """(slots, B, N): a field of `state.Log`, for runs that have had equally many slots."""
        log, now = self.world.log, np.max(self.world.runs["slot"][run])
        entries = log[name][np.arange(now - slots, now) % len(log), run]
        return from_blocks(entries, self.num_devices)

    def reset(self, keys: Sequence[int], runs: Any = slice(None), debt: ArrayLike = 0.0) -> None:
        """Start all runs, or the indexed ones, afresh: idle, at age 1 and with this debt."""
        debts = self._checked_debts(debt, len(keys))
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

    def _checked_debts(self, debt: ArrayLike, runs: int) -> np.ndarray:
        try:
            debts = np.broadcast_to(np.asarray(debt, dtype=float), (runs, self.num_devices))
        except (TypeError, ValueError):
            raise InputError(
                f"a starting debt is one number, or one for each of {self.num_devices} devices"
            ) from None
        if not ((debts >= 0) & (debts <= 1e30)).all():
            raise InputError("a starting debt must be finite and not negative")
        return np.where(np.isfinite(self.system.budgets), debts, 0.0)

    def step(self, actions: ArrayLike, horizon: int = NO_HORIZON) -> Step:
        """Advance by one slot. A run that has had `horizon` slots is skipped, its rows unset."""
        return Step(*self._step(self._batch, actions, int(min(NO_HORIZON, horizon))))

    def step_single(self, action: ArrayLike) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """As `step` for the only run, without the runs' axis, which takes long to index away."""
        if self.num_runs > 1:
            raise InputError(f"step_single is for one run, not {self.num_runs}; use step")
        return self._step(self._single, action, NO_HORIZON)

    def _step(
        self, stepper: _Stepper, actions: ArrayLike, horizon: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        asked: Any = actions
        kernel, shape, obs_shape, totals_shape = stepper
        if not (
            type(asked) is np.ndarray
            and asked.dtype is _INT64
            and asked.shape == shape
            and asked.flags.carray
        ):
            asked = checked_actions(actions, shape)
        if self._slots_covered:
            self._slots_covered -= 1
        else:
            self.reserve(1)
        obs, energy, totals = np.empty(obs_shape, _FLOAT32), np.empty(shape), np.empty(totals_shape)
        if self._surroundings:
            self._surroundings.catch_up(self.world)
        outcome = kernel.call(self.world, (asked, horizon, obs, energy, totals))
        if outcome == stepping.BAD_ACTION:
            checked_actions(actions, shape)
        if outcome == stepping.OVERFLOW:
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

    def overflow(self, penalties: np.ndarray) -> PenaltyOverflowError:
        """The error that blames the largest of these (B, N) penalties."""
        run, device = np.unravel_index(penalties.argmax(), penalties.shape)
        group = self.scenario.group_names[self.system.group_of[device]]
        return PenaltyOverflowError(
            f"the penalty overflowed: device {device} ({group}) has reached age "
            f"{self.ages[run, device]:,}; update it more often or use a flatter penalty"
        )

    def observe(self) -> np.ndarray:
        """(B, rows × N), float32, with the rows of `scenario.row_names`."""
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
        return self.world.penalties[self._field("cursor")]

    def _field(self, name: str) -> np.ndarray:
        return from_blocks(self.world.devices[name], self.num_devices)

    def situation(self, name: str) -> np.ndarray:
        """(B, N): a field of `state.FeatureState`, in a system of the extended model."""
        assert self.world.extended
        return from_blocks(self.world.extended.states[name], self.num_devices)

    @property
    def ages(self) -> np.ndarray:
        return self._field("age")

    @property
    def elapsed(self) -> np.ndarray:
        return self._field("elapsed")

    @property
    def stages(self) -> np.ndarray:
        """(B, N): 0 idle, 1 computing locally, 2 transmitting, 3 at the edge."""
        return self._field("stage")

    @property
    def debts(self) -> np.ndarray:
        return self._field("debt")

    @property
    def jobs_started(self) -> np.ndarray:
        """(B, 2, N): local jobs and offloads since each run's reset."""
        return np.stack([self._field("local_jobs"), self._field("offloads")], axis=1)

    @property
    def free_channels(self) -> np.ndarray:
        return self.world.runs["free"].copy()

    @property
    def slots(self) -> np.ndarray:
        """(B,): the slots since each run's reset."""
        return self.world.runs["slot"].copy()


def _penalty(device: DeviceType, ages: np.ndarray) -> np.ndarray:
    return device.penalty(ages)


def checked_actions(actions: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
    """Actions as a new array of int64, or an error that says what is wrong with them."""
    try:
        asked = np.asarray(actions)
    except ValueError:
        raise InputError(f"the action is ragged; it should have the shape {shape}") from None
    if asked.shape != shape:
        raise InputError(
            f"the action has the shape {asked.shape}; it should be {shape}, one entry per device"
        )
    meaning = "an action is 0 (wait), 1 (compute locally) or 2 (offload)"
    if asked.dtype.kind not in "biuf":
        raise InputError(f"{meaning}, but these are of type {asked.dtype}")
    wrong = (asked != WAIT) & (asked != LOCAL) & (asked != OFFLOAD)
    if wrong.any():
        place = tuple(np.argwhere(wrong)[0])
        raise InputError(f"{meaning}, but device {place[-1]} was given {asked[place]}")
    return np.array(asked, dtype=np.int64, order="C")
