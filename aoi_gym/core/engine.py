"""What the simulators of built-in devices and of device models share."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from aoi_gym.core.errors import InputError, whole_number
from aoi_gym.core.jit.lanes import LANES
from aoi_gym.core.jit.records import count_blocks
from aoi_gym.core.limits import MAX_RUNS, require_memory
from aoi_gym.core.population import EnergyMode
from aoi_gym.scenario import ScenarioLike, load_scenario
from aoi_gym.scenario.any_system import AnySystem

NO_HORIZON = 2**62
_BYTES_PER_DEVICE = 350  # state, tally and the arrays of one step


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


class BaseSimulator(ABC):
    """`num_runs` runs of a scenario. Call `reset`, then `step`."""

    system: AnySystem
    world: Any
    observation_size: int
    #: The uses that `last_uses` has. There are none where `Step.energy` says it all.
    use_names: tuple[str, ...] = ()
    last_uses: Mapping[str, np.ndarray] = {}  # of the latest step, each shaped as its energies

    def __init__(self, scenario: ScenarioLike, num_runs: int, energy: EnergyMode) -> None:
        self.scenario = load_scenario(scenario)
        self.num_runs = whole_number("the number of runs", num_runs, 1, MAX_RUNS)
        self.num_devices = self.scenario.num_devices
        self.energy = energy
        require_room(self.num_runs, self.num_devices)

    @abstractmethod
    def reset(self, keys: Sequence[int], runs: Any = slice(None), debt: ArrayLike = 0.0) -> None:
        """Start all runs, or the indexed ones, afresh and with this debt."""

    @abstractmethod
    def step(self, actions: ArrayLike, horizon: int = NO_HORIZON) -> Step:
        """Advance by one slot. A run that has had `horizon` slots is skipped, its rows unset."""

    @abstractmethod
    def step_single(self, action: ArrayLike) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """As `step` for the only run, without the runs' axis, which takes long to index away."""

    @abstractmethod
    def observe(self) -> np.ndarray:
        """(B, rows × N), float32, with the rows of `scenario.row_names`."""

    @abstractmethod
    def action_masks(self) -> np.ndarray:
        """(B, N, A): whether each device may take each action."""

    @abstractmethod
    def keep_log(self, slots: int) -> None:
        """From now on, remember at least the last `slots` slots."""

    @abstractmethod
    def for_measuring(self, energy: EnergyMode) -> dict[str, Any]:
        """The parts of a world that keep a tally, in this energy mode."""

    @abstractmethod
    def require_sound(self) -> None:
        """Raise whatever has gone wrong in a compiled loop that kept a tally."""

    @property
    @abstractmethod
    def debts(self) -> np.ndarray:
        """A row for each run, which goes as `system.budgets` does."""

    @property
    def slots(self) -> np.ndarray:
        """(B,): the slots since each run's reset."""
        return self.world.runs["slot"].copy()

    def flat_masks(self) -> np.ndarray:
        """A row for each run, with each device's own actions end to end."""
        return self.system.flat_masks(self.action_masks())

    def checked_debts(self, debt: ArrayLike, runs: int) -> np.ndarray:
        """As `debts`. What is given for each device holds for each of its budgets."""
        budgets = self.system.budgets
        try:
            given = np.asarray(debt, dtype=float)
            if given.shape[-1:] == (self.num_devices,):
                given = np.tile(given, len(budgets) // self.num_devices)
            debts = np.broadcast_to(given, (runs, len(budgets)))
        except (TypeError, ValueError):
            raise InputError(
                f"a starting debt is one number, or one for each of {self.num_devices} devices"
            ) from None
        if not ((debts >= 0) & (debts <= 1e30)).all():
            raise InputError("a starting debt must be finite and not negative")
        return np.where(np.isfinite(budgets), debts, 0.0)

    def checked_actions(self, actions: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
        """Actions as a new array of int64, or an error that says what is wrong with them."""
        try:
            asked = np.asarray(actions)
        except ValueError:
            raise InputError(f"the action is ragged; it should have the shape {shape}") from None
        if asked.shape != shape:
            raise InputError(
                f"the action has the shape {asked.shape}; it should be {shape}, one per device"
            )
        if asked.dtype.kind not in "biuf":
            raise InputError(f"{self.meaning_of_actions(0)}, but these are of type {asked.dtype}")
        right = (asked >= 0) & (asked < self.system.action_counts)
        if asked.dtype.kind == "f":
            right &= asked == asked.round()
        if not right.all():
            place = tuple(np.argwhere(~right)[0])
            meaning = self.meaning_of_actions(place[-1])
            raise InputError(f"{meaning}, but device {place[-1]} was given {asked[place]}")
        return np.array(asked, dtype=np.int64, order="C")

    def meaning_of_actions(self, device: int) -> str:
        *first, last = (f"{n} ({name})" for n, name in enumerate(self._action_names(device)))
        return f"an action is {', '.join(first)}{' or ' * bool(first)}{last}"

    @abstractmethod
    def _action_names(self, device: int) -> Sequence[str]: ...
