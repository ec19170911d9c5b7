"""What the policies that are made for one scenario share."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple, TypeGuard

import numpy as np

from aoi_gym.core.errors import InputError
from aoi_gym.core.outline import differences, outline
from aoi_gym.scenario import Scenario, ScenarioLike, load_scenario
from aoi_gym.scenario.any_system import any_system_of
from aoi_gym.simulator import WAIT, Observed
from aoi_gym.systems.built_in.engine.packing import pack_admission
from aoi_gym.systems.built_in.scheduling.schedule import checked_masks, checked_model_masks
from aoi_gym.systems.built_in.system import EnergyMode, System
from aoi_gym.systems.tabular.engine.cells import cells_of
from aoi_gym.systems.tabular.engine.reading import reader_of
from aoi_gym.systems.tabular.system import ModelSystem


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
    _remedy = "make a new one for this scenario, or pass its name"

    def __init__(self, scenario: ScenarioLike, energy: EnergyMode = "mask") -> None:
        self.scenario = load_scenario(scenario)
        self.system = system = any_system_of(self.scenario)
        energy = "mask" if self.always_limited else energy
        if isinstance(system, ModelSystem):
            self._admission = cells_of(system).admission(energy)
        else:
            self._admission = pack_admission(system, energy)
        self._made_for = self._outline(self.scenario)

    @property
    def _label(self) -> str:
        return f"the policy {getattr(self, 'name', type(self).__name__)!r}"

    def _outline(self, scenario: Scenario) -> dict[str, Any]:
        """All that the policy takes from a scenario."""
        return outline(any_system_of(scenario))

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
        seen = self._read(observation)
        if action_masks is None:
            masks = self._masks_of(seen)
        else:
            masks = self._given_masks(action_masks, len(seen.whole))
            if self.always_limited:
                masks &= self._within_limits(seen)
        actions, state = self._act(seen, masks, Call(state, episode_start, deterministic))
        return (actions if np.ndim(observation) == 2 else actions[0]), state

    def _masks_of(self, seen: Observed) -> np.ndarray:
        if isinstance(self.system, ModelSystem):
            return reader_of(self.system).masks(seen.whole, self._admission)
        return seen.masks(self.system.channels, self._admission)

    def _within_limits(self, seen: Observed) -> np.ndarray | bool:
        """Where hidden fields decide on that, the environment's masks are all that is known."""
        system = self.system
        is_known = isinstance(system, System) or reader_of(system).masks_are_observed
        return self._masks_of(seen) if is_known else True

    def _given_masks(self, given: np.ndarray, runs: int) -> np.ndarray:
        if isinstance(self.system, ModelSystem):
            return checked_model_masks(given, runs, self.system.has_action)
        masks = checked_masks(given, (runs, len(self.system.type_of)))
        if not masks[..., WAIT].all():
            raise InputError(
                "these masks forbid waiting, which is always allowed; they should hold wait, "
                "local and offload for the first device, then for the second, and so on"
            )
        return masks

    def _read(self, observation: np.ndarray) -> Observed:
        seen = Observed.of(observation, self.system)
        if isinstance(self.system, System) and not (
            seen.age.min() >= 1 and seen.age.max() <= 2**31
        ):
            raise InputError(
                "ages start at 1, and this observation holds impossible ages; "
                "the policy needs it unscaled"
            )
        return seen

    def _act(self, seen: Observed, masks: np.ndarray, call: Call) -> tuple[np.ndarray, Any]:
        """As `_decide`, for a policy that has a state."""
        return self._decide(seen, masks), None

    @abstractmethod
    def _decide(self, seen: Observed, masks: np.ndarray) -> np.ndarray:
        """(B, N) actions, within (B, N, A) masks."""


def is_compiled(policy: object) -> TypeGuard[Any]:
    """Whether the policy's compiled loop does exactly what its `predict` would."""
    return (
        isinstance(policy, ScenarioPolicy)
        and hasattr(policy, "loop")
        and getattr(policy.predict, "__func__", None) is ScenarioPolicy.predict
        and not policy.scenario.surroundings
        and policy.scenario.interference is None
    )
