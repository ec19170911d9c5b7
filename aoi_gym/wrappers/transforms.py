"""What the wrappers compute, once for single environments, vectors and evaluation."""

import math
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from aoi_gym.core.contract import Problem
from aoi_gym.core.errors import InputError
from aoi_gym.core.fields import is_number
from aoi_gym.core.spec import Spec
from aoi_gym.wrappers.stacks import simulator_of as simulator_of

LARGEST_SCALED = 10.0
DUAL_RATE = 1e-5


def reward_unit(problem: Problem) -> float:
    """How far the total penalty rises between two updates of every device."""
    return float(problem.units.penalties.sum())


class ObservationScaler:
    def __init__(self, problem: Problem) -> None:
        self._units, is_signed = (
            problem.units.observations,
            problem.spec.observation_space().low < 0,
        )
        low = np.where(is_signed, -LARGEST_SCALED, 0).astype(np.float32)
        self.space = spaces.Box(low, LARGEST_SCALED, self._units.shape, np.float32)
        # A saved model keeps its spaces, and so can say in which units it saw the system.
        vars(self.space)["aoi_gym_units"] = self._units

    def __call__(self, observations: np.ndarray) -> np.ndarray:
        scaled = np.minimum(observations / self._units, LARGEST_SCALED, dtype=np.float32)
        return np.maximum(scaled, -LARGEST_SCALED, out=scaled)


def _count_options(spec: Spec) -> int:
    """Each device's actions but its first, if all had as many as any."""
    return int(spec.actions.exists[:, 1:].size)


def weight_space(spec: Spec) -> spaces.Box:
    return _marked(spaces.Box(-1.0, 1.0, (_count_options(spec),), np.float32))


def choice_space(spec: Spec) -> spaces.Discrete:
    return _marked(spaces.Discrete(_count_options(spec) + 1))


def _marked(space: Any) -> Any:
    """A saved model keeps its spaces, and so says that it acted through one of our wrappers."""
    space.made_by_aoi_gym = True
    return space


def choice_masks(masks: np.ndarray) -> np.ndarray:
    """For (B, N, A) masks: nobody, each device's second action, each one's third, and so on."""
    others = masks[..., 1:].swapaxes(1, 2).reshape(len(masks), -1)
    return np.concatenate([np.ones((len(masks), 1), bool), others], axis=1)


def expand_choices(choices: ArrayLike, runs: int, spec: Spec) -> np.ndarray:
    """(B, N) actions for B choices. One of an action that the device lacks is that of nobody."""
    given, devices, most = np.asarray(choices), spec.num_devices, _count_options(spec)
    if (
        given.size != runs
        or given.dtype.kind not in "iu"
        or not 0 <= given.min() <= given.max() <= most
    ):
        raise InputError(
            f"a discrete action is one whole number from 0 to {most} for each environment, "
            f"not {np.array2string(given.ravel(), threshold=6)}"
        )
    option, device = np.divmod(given.reshape(runs, 1).astype(np.int64) - 1, devices)
    return (option + 1) * ((np.arange(devices) == device) & (option + 1 < spec.actions.counts))


def schedule_weights(
    weights: ArrayLike, masks: np.ndarray, observations: np.ndarray, problem: Problem
) -> np.ndarray:
    """(B, N) actions for (B, N, A) masks and weights that go action by action, from the second."""
    (runs, devices, _), given = masks.shape, np.asarray(weights)
    options = _count_options(problem.spec)
    if given.shape != (runs, options) or given.dtype.kind not in "iuf":
        first = problem.spec.actions.names[0][1:2]
        raise InputError(
            f"a continuous action is {options} numbers for each environment: every device's weight "
            f"for its second action ({', '.join(first)}), then for its third, and so on; these are "
            f"{given.dtype} of shape {given.shape}"
        )
    return problem.schedule(given.reshape(runs, -1, devices), masks, observations)


class DualAscent:
    """One multiplier for each device's budget, in penalty per unit of energy."""

    def __init__(self, problem: Problem, rate: float, debt_weight: float) -> None:
        for name, value in (("rate", rate), ("debt_weight", debt_weight)):
            if not (is_number(value) and 0 <= value < math.inf):
                raise InputError(f"{name} must be a finite number of at least 0, not {value!r}")
        spec, debts = problem.spec, problem.units.debts
        self._names, self._limited = spec.budget_names, np.isfinite(spec.budgets) & ~spec.is_battery
        self._budgets = np.where(self._limited, spec.budgets, 1.0)
        units = np.tile(problem.units.penalties, len(self._names))
        self._surcharges = self._limited * debt_weight * units / self._budgets / debts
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

    def spent(self, info: dict[str, Any]) -> np.ndarray:
        """What a step used of each budget, in the multipliers' order."""
        uses = info.get("uses", info)
        return np.concatenate([info["energy"][..., :0], *(uses[name] for name in self._names)], -1)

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
        """The penalty for a unit of each device's energy, or of its budgets one by one."""
        return self._dual.multipliers.copy()

    def set_multipliers(self, multipliers: ArrayLike) -> None:
        """One number, or one for each device. Those without a budget, as with a battery, stay 0."""
        self._dual.set(multipliers)
