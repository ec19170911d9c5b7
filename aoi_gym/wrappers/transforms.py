"""What the wrappers compute, once for single environments, vectors and evaluation."""

import math
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from aoi_gym.errors import InputError
from aoi_gym.policies import schedule
from aoi_gym.scenario.fields import is_number
from aoi_gym.scenario.scales import Scales
from aoi_gym.scenario.system import System
from aoi_gym.simulator import LOCAL, OFFLOAD, WAIT
from aoi_gym.wrappers.stacks import simulator_of as simulator_of

LARGEST_SCALED = 10.0
DUAL_RATE = 1e-5


def reward_unit(system: System) -> float:
    """How far the total penalty rises between two updates of every device."""
    return float(Scales.of(system).penalty @ system.type_counts)


class ObservationScaler:
    def __init__(self, system: System) -> None:
        self._units = Scales.of(system).of_observations(system)
        self.space = spaces.Box(0.0, LARGEST_SCALED, self._units.shape, np.float32)
        # A saved model keeps its spaces, and so can say in which units it saw the system.
        vars(self.space)["aoi_gym_units"] = self._units

    def __call__(self, observations: np.ndarray) -> np.ndarray:
        return np.minimum(observations / self._units, LARGEST_SCALED, dtype=np.float32)


def weight_space(num_devices: int) -> spaces.Box:
    return _marked(spaces.Box(-1.0, 1.0, (2 * num_devices,), np.float32))


def choice_space(num_devices: int) -> spaces.Discrete:
    return _marked(spaces.Discrete(2 * num_devices + 1))


def _marked(space: Any) -> Any:
    """A saved model keeps its spaces, and so says that it acted through one of our wrappers."""
    space.made_by_aoi_gym = True
    return space


def choice_masks(masks: np.ndarray) -> np.ndarray:
    """(B, 2N + 1) for (B, N, 3) masks: nobody, each device's local job, each one's offload."""
    return np.concatenate([masks[:, :1, WAIT], masks[..., LOCAL], masks[..., OFFLOAD]], axis=1)


def expand_choices(choices: ArrayLike, runs: int, devices: int) -> np.ndarray:
    """(B, N) actions for B choices."""
    given = np.asarray(choices)
    if (
        given.size != runs
        or given.dtype.kind not in "iu"
        or not 0 <= given.min() <= given.max() <= 2 * devices
    ):
        raise InputError(
            f"a discrete action is one whole number from 0 to {2 * devices} for each environment, "
            f"not {np.array2string(given.ravel(), threshold=6)}"
        )
    kind, device = np.divmod(given.reshape(runs, 1).astype(np.int64) - 1, devices)
    return (kind + LOCAL) * (np.arange(devices) == device)


def schedule_weights(weights: ArrayLike, masks: np.ndarray, free: np.ndarray) -> np.ndarray:
    """(B, N) actions for (B, 2N) weights and (B, N, 3) masks."""
    runs, devices, _ = masks.shape
    given = np.asarray(weights)
    if given.shape != (runs, 2 * devices) or given.dtype.kind not in "iuf":
        raise InputError(
            f"a continuous action is {2 * devices} numbers for each environment, all local weights "
            f"and then all offload weights; these are {given.dtype} of shape {given.shape}"
        )
    return schedule(given[:, :devices], given[:, devices:], masks, free)


class DualAscent:
    """One multiplier for each device's budget, in penalty per unit of energy."""

    def __init__(self, system: System, rate: float, debt_weight: float) -> None:
        for name, value in (("rate", rate), ("debt_weight", debt_weight)):
            if not (is_number(value) and 0 <= value < math.inf):
                raise InputError(f"{name} must be a finite number of at least 0, not {value!r}")
        self._limited = np.isfinite(system.budgets) & ~system.has_battery
        self._budgets = np.where(self._limited, system.budgets, 1.0)
        scales = Scales.of(system)
        units = scales.penalty[system.type_of]
        self._surcharges = (
            self._limited * debt_weight * units / self._budgets / scales.debt[system.type_of]
        )
        self._steps = self._limited * rate * units / self._budgets**2
        self.multipliers = np.zeros(len(units))

    def set(self, multipliers: ArrayLike) -> None:
        try:
            given = np.broadcast_to(np.asarray(multipliers, float), self.multipliers.shape)
        except (TypeError, ValueError):
            raise InputError(
                f"give one multiplier, or one for each of {len(self.multipliers)} devices"
            ) from None
        if not ((given >= 0) & (given < math.inf)).all():
            raise InputError("a multiplier must be finite and not negative")
        self.multipliers = given * self._limited

    def charge(self, energy: np.ndarray, debts: np.ndarray) -> np.ndarray:
        """What each row of (B, N) energies costs. The multipliers then follow the mean excess."""
        excess = energy - self._budgets
        charges = (excess * (self.multipliers + self._surcharges * debts)).sum(axis=1)
        self.multipliers = np.maximum(self.multipliers + self._steps * excess.mean(axis=0), 0)
        return charges


class HasMultipliers:
    """The part of a Lagrangian wrapper that its user reads and sets."""

    _dual: DualAscent

    @property
    def multipliers(self) -> np.ndarray:
        """(N,): the penalty charged for a unit of each device's energy."""
        return self._dual.multipliers.copy()

    def set_multipliers(self, multipliers: ArrayLike) -> None:
        """One number, or one for each device. Those without a budget, as with a battery, stay 0."""
        self._dual.set(multipliers)
