"""The contract that every kind of system meets.

Environments, wrappers, evaluation and all the rest know a system only through a `Problem` and its
`Engine`. They read names and capabilities, and never ask which kind they have. What a kind cannot
do, it refuses itself, with the reason that the user sees.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from aoi_gym.core import names
from aoi_gym.core.errors import BoundError, InputError, NotApplicableError, whole_number
from aoi_gym.core.files.records import RESULT_VERSION
from aoi_gym.core.groups import GroupResult, ModelGroupResult
from aoi_gym.core.learning import DeviceTypes
from aoi_gym.core.limits import MAX_RUNS
from aoi_gym.core.policy_table import PolicyTable
from aoi_gym.core.runs import require_room
from aoi_gym.core.solutions import Optimum, P4Bound, TightBound
from aoi_gym.core.spec import EnergyMode, Spec, Units

NO_HORIZON = 2**62


class Problem(ABC):
    """A loaded scenario, of any kind. Get it as `scenario.problem`, which equal ones share."""

    #: The version of the format in which its comparisons and bounds are written.
    result_version: ClassVar[int] = RESULT_VERSION
    #: The names of the baselines that may apply to it, other than those for collisions.
    baselines: ClassVar[tuple[str, ...]]

    def __init__(self, scenario: Any) -> None:
        self.scenario = scenario

    # What it is like

    @property
    @abstractmethod
    def spec(self) -> Spec: ...

    @property
    @abstractmethod
    def units(self) -> Units: ...

    @property
    @abstractmethod
    def settling_slots(self) -> float:
        """The time constant with which the slowest part of a run forgets how it began."""

    @property
    def period(self) -> int:
        """The slots of its longest replayed series; 0 if it has none."""
        return 0

    @property
    @abstractmethod
    def usual_policies(self) -> tuple[str, ...]:
        """Some that apply whatever its numbers are, with the one to watch first."""

    @abstractmethod
    def outline(self) -> dict[str, Any]:
        """By scenario key, values that are equal if two systems agree on it at this moment."""

    # Simulating it

    @abstractmethod
    def engine(self, runs: int = 1, energy: EnergyMode = "mask", threads: int = 1) -> "Engine":
        """It may share its runs among up to `threads` threads, which must change no result."""

    def group_result(
        self, found: ModelGroupResult, means: Mapping[str, float]
    ) -> GroupResult | ModelGroupResult:
        """A group's figures as its results hold them, given each total per device and slot."""
        return found

    def cap_notes(self, means: Sequence[Mapping[str, float]]) -> dict[str, str]:
        """By field, words on a cap that mattered in an evaluation, given each group's `means`."""
        return {}

    # Reading its observations, which come as (B, rows × N)

    @property
    def masks_are_observed(self) -> bool:
        return True

    @abstractmethod
    def masks(self, observations: np.ndarray, energy: EnergyMode) -> np.ndarray:
        """(B, N, A): those that the engine had with these observations."""

    @abstractmethod
    def require_possible(self, observations: np.ndarray, masks: np.ndarray | None) -> None:
        """Refuse, quickly, what a policy was given and no engine could have made."""

    @abstractmethod
    def could_show(self, rows: np.ndarray) -> bool:
        """Whether (B, rows, devices) values, NaN where unknown, could be unchanged observations."""

    def shared_view(self, observations: np.ndarray) -> np.ndarray:
        """(B, shared rows)"""
        return np.zeros((len(observations), 0))

    @abstractmethod
    def schedule(
        self, weights: np.ndarray, masks: np.ndarray, observations: np.ndarray
    ) -> np.ndarray:
        """(B, N) actions that fit the resources, for (B, A − 1, N) weights. The first weighs 0."""

    # Solving it, which a kind that has no tables leaves out

    def tight_bound(self) -> TightBound:
        raise BoundError("a bound needs a list of the states, which this system does not have")

    def optimum(self, horizon: int | None) -> Optimum:
        raise BoundError("the optimum needs a list of the states, which this system does not have")

    def p4_bound(self) -> P4Bound:
        """Reports explain a `BoundError`, but do not mention a bound that is not applicable."""
        raise NotApplicableError("P4 is for built-in devices, and does not apply to this system")

    def best_policy(self, group: int) -> PolicyTable:
        raise NotApplicableError(
            "a policy's table is for device models; `tight_bound` has built-in devices' thresholds"
        )

    # Learning on it

    @property
    @abstractmethod
    def device_types(self) -> DeviceTypes: ...

    @property
    def served_at_once(self) -> int | None:
        """The devices that its scarcest resource serves, or 0. None if it must keep its size."""
        return None

    def shared_keys(self, share: float) -> dict[str, Any]:
        """By scenario key, this share of all that the devices share."""
        return {}

    @property
    def can_auction(self) -> bool:
        """Whether observations show all that a central scheduler must know to avoid conflicts."""
        return True

    def require_replay(self) -> None:
        """Refuse, if its engine cannot play a slot again, as decentralised learning does."""
        raise NotApplicableError("a decentralised agent needs a system that can replay a slot")


class Step(NamedTuple):
    """One slot of B runs."""

    observations: np.ndarray  # (B, rows × N), after the slot
    energy: np.ndarray  # (B, N)
    totals: np.ndarray  # (4, B): reward, energy, denied requests, and the forbidden among those


class Engine(ABC):
    """`num_runs` independent runs of a problem. Call `reset`, then `step`."""

    #: Of the latest step, each of `spec.reported_uses`, shaped as its energies.
    last_uses: Mapping[str, np.ndarray] = {}

    def __init__(self, problem: Problem, num_runs: int, energy: EnergyMode) -> None:
        self.problem, self.scenario, self.spec = problem, problem.scenario, problem.spec
        self.num_runs = whole_number("the number of runs", num_runs, 1, MAX_RUNS)
        self.num_devices = self.spec.num_devices
        self.observation_size = len(self.spec.rows) * self.num_devices
        self.energy = energy
        require_room(self.num_runs, self.num_devices)

    # Running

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
    def admit_as(self, energy: EnergyMode) -> None:
        """From now on, apply the debt limits as this mode does."""

    def checked_debts(self, debt: ArrayLike, runs: int) -> np.ndarray:
        """As `debts`. What is given for each device holds for each of its budgets."""
        budgets = self.spec.budgets
        try:
            given = np.asarray(debt, dtype=float)
            if given.shape[-1:] == (self.num_devices,):
                given = np.tile(given, len(self.spec.budget_names))
            debts = np.broadcast_to(given, (runs, len(budgets)))
        except (TypeError, ValueError):
            raise InputError(
                f"a starting debt is one number, or one for each of {self.num_devices} devices"
            ) from None
        if not ((debts >= 0) & (debts <= 1e30)).all():
            raise InputError("a starting debt must be finite and not negative")
        return np.where(np.isfinite(budgets), debts, 0.0)

    # How the runs stand

    @abstractmethod
    def observe(self) -> np.ndarray:
        """(B, rows × N), float32."""

    @abstractmethod
    def action_masks(self) -> np.ndarray:
        """(B, N, A): whether each device may take each action."""

    def flat_masks(self) -> np.ndarray:
        """A row for each run, with each device's own actions end to end."""
        return self.spec.actions.flat_masks(self.action_masks())

    @property
    @abstractmethod
    def keys(self) -> np.ndarray:
        """(B,): the number from which each run's randomness follows."""

    @property
    @abstractmethod
    def slots(self) -> np.ndarray:
        """(B,): the slots since each run's reset."""

    @property
    @abstractmethod
    def debts(self) -> np.ndarray:
        """A row for each run, by budget."""

    @abstractmethod
    def field(self, name: str) -> np.ndarray:
        """(B, N): one of `spec.fields`; 0 for a device that lacks it."""

    def remarks(self, run: int) -> list[str]:
        """For a picture's headline. The log is being kept."""
        penalty = self.log(names.PENALTY, 1, run).sum() if self.slots[run] else 0
        return [f"penalty {penalty:,.5g}"]

    # What has happened, under the names of `core.names`

    @abstractmethod
    def keep_totals(self, wanted: bool = True) -> None:
        """Begin to add up what happens, or stop."""

    @abstractmethod
    def take_totals(self) -> names.Totals:
        """The sums since they were last taken."""

    @abstractmethod
    def keep_log(self, slots: int) -> None:
        """From now on, remember at least the last `slots` slots."""

    @abstractmethod
    def log(self, name: str, slots: int, runs: Any = slice(None)) -> np.ndarray:
        """(slots, B, N), of runs that have had equally many slots."""

    def require_sound(self) -> None:  # noqa: B027
        """Raise whatever has gone wrong in a compiled loop that kept totals."""

    def _latest(self, slots: int, runs: Any, length: int) -> np.ndarray:
        """Where the last slots are in a log that has slot t at t mod `length`."""
        now = np.max(self.slots[runs])
        return np.arange(now - slots, now) % length
