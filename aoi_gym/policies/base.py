"""What the policies that are made for one scenario share."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple, TypeGuard

import numpy as np

from aoi_gym.core.actions import checked_masks
from aoi_gym.core.contract import Problem
from aoi_gym.core.errors import InputError, NotApplicableError
from aoi_gym.core.kernels.step import Loop
from aoi_gym.core.spec import EnergyMode, require_energy_mode
from aoi_gym.scenario import Scenario, ScenarioLike, load_scenario
from aoi_gym.simulator import Observed


class Call(NamedTuple):
    """The arguments of `predict` that most policies have no use for."""

    state: Any = None
    episode_start: np.ndarray | None = None
    deterministic: bool = True


class ScenarioPolicy(ABC):
    """A policy that knows the limits and devices of `scenario`, and fits no other.

    `energy` is the mode of the environment that `predict` is used in, and matters only when it
    is not given that environment's masks.
    """

    #: Whether to keep to the debt limit even where the environment does not impose it.
    always_limited = False
    #: Whether each device decides from its own state alone.
    decentralized = False
    #: The kind of system that it is for, and that kind in words.
    problem_type: ClassVar[type] = Problem
    _systems = "any system"
    _remedy = "make a new one for this scenario, or pass its name"

    def __init__(self, scenario: ScenarioLike, energy: EnergyMode = "mask") -> None:
        self.scenario = load_scenario(scenario)
        self.problem = self.scenario.problem
        if not isinstance(self.problem, self.problem_type):
            raise self._refusal(f"is for {self._systems}")
        self.spec = self.problem.spec
        self._energy: EnergyMode = "mask" if self.always_limited else energy
        require_energy_mode(self._energy)
        self._made_for = self._outline(self.scenario)

    @property
    def _label(self) -> str:
        return f"the policy {getattr(self, 'name', type(self).__name__)!r}"

    def _refusal(self, reason: str) -> NotApplicableError:
        usual = ", ".join(self.problem.usual_policies)
        return NotApplicableError(f"{self._label} {reason}; policies for this scenario: {usual}")

    def _outline(self, scenario: Scenario) -> dict[str, Any]:
        """All that the policy takes from a scenario."""
        return scenario.problem.outline()

    def require_own(self, scenario: Scenario) -> None:
        """Refuse a scenario that differs from the policy's own in more than its names."""
        if differing := differences(self._made_for, self._outline(scenario)):
            raise InputError(
                f"{self._label} was made for another scenario, which differs in "
                f"{', '.join(differing)}; {self._remedy}"
            )

    def predict(
        self,
        observation: np.ndarray,
        state: Any = None,
        episode_start: np.ndarray | None = None,
        deterministic: bool = True,
        action_masks: np.ndarray | None = None,
    ) -> tuple[np.ndarray, Any]:
        """The actions for one unscaled observation, or for a batch, and the policy's state."""
        seen, problem = self._read(observation), self.problem
        if action_masks is None:
            problem.require_possible(seen.whole, None)
            masks = problem.masks(seen.whole, self._energy)
        else:
            masks = checked_masks(action_masks, len(seen.whole), self.spec.actions.exists)
            problem.require_possible(seen.whole, masks)
            # Where hidden fields decide on the limits, the given masks are all that is known.
            if self.always_limited and problem.masks_are_observed:
                masks &= problem.masks(seen.whole, "mask")
        actions, state = self._act(seen, masks, Call(state, episode_start, deterministic))
        return (actions if np.ndim(observation) == 2 else actions[0]), state

    def _read(self, observation: np.ndarray) -> Observed:
        return Observed.of(observation, self.spec)

    def _act(self, seen: Observed, masks: np.ndarray, call: Call) -> tuple[np.ndarray, Any]:
        """As `_decide`, for a policy that has a state."""
        return self._decide(seen, masks), None

    @abstractmethod
    def _decide(self, seen: Observed, masks: np.ndarray) -> np.ndarray:
        """(B, N) actions, within (B, N, A) masks."""


class LoopingPolicy(ScenarioPolicy):
    """A policy whose whole run can take place in a kernel."""

    @property
    def has_loop(self) -> bool:
        return True

    @abstractmethod
    def loop(self, simulator: Any) -> Loop:
        """What advances this engine, which has just been reset, as `predict` would."""


def is_compiled(policy: object) -> TypeGuard[LoopingPolicy]:
    """Whether the policy's compiled loop does exactly what its `predict` would."""
    return (
        isinstance(policy, LoopingPolicy)
        and policy.has_loop
        and getattr(policy.predict, "__func__", None) is ScenarioPolicy.predict
        and not policy.spec.calls_python
    )


def differences(own: dict[str, Any], other: dict[str, Any]) -> list[str]:
    if own["devices"] != other["devices"]:
        return [f"its size ({own['devices']:,} devices, and here {other['devices']:,} devices)"]
    if own.keys() != other.keys():
        return ["the kind of its devices"]
    return [key for key in own if own[key] != other[key]]
