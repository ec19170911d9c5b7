"""What the policies that are made for one scenario share."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple, TypeGuard

import numpy as np

from aoi_gym.errors import InputError
from aoi_gym.policies.compiled import Loop
from aoi_gym.policies.scheduling import checked_masks
from aoi_gym.scenario import Scenario, ScenarioLike, load_scenario
from aoi_gym.scenario.outline import differences, outline
from aoi_gym.scenario.system import EnergyMode, system_of
from aoi_gym.simulator import WAIT, Observed, Simulator
from aoi_gym.simulator.packing import pack_admission


class Call(NamedTuple):
    """The arguments of `predict` that most policies have no use for."""

    state: Any = None
    episode_start: np.ndarray | None = None
    deterministic: bool = True


class ScenarioPolicy(ABC):
    """A policy that knows the channels, limits and devices of `scenario`, and fits no other.

    `energy` is the mode of the environment that `predict` is used in, and matters only when it
    is not given that environment's masks.
    """

    #: Whether to keep to the debt limit even where the environment does not impose it.
    always_limited = False
    _remedy = "make a new one for this scenario, or pass its name"

    def __init__(self, scenario: ScenarioLike, energy: EnergyMode = "mask") -> None:
        self.scenario = load_scenario(scenario)
        self.system = system_of(self.scenario)
        self._admission = pack_admission(self.system, "mask" if self.always_limited else energy)
        self._made_for = self._outline(self.scenario)

    def _outline(self, scenario: Scenario) -> dict[str, Any]:
        """All that the policy takes from a scenario."""
        return outline(system_of(scenario))

    def require_own(self, scenario: Scenario) -> None:
        """Refuse a scenario that differs from the policy's own in more than its names."""
        if differing := differences(self._made_for, self._outline(scenario)):
            name = getattr(self, "name", type(self).__name__)
            raise InputError(
                f"the policy {name!r} was made for another scenario, which differs in "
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
            masks = seen.masks(self.system.channels, self._admission)
        else:
            masks = checked_masks(action_masks, seen.age.shape)
            if not masks[..., WAIT].all():
                raise InputError(
                    "these masks forbid waiting, which is always allowed; they should hold wait, "
                    "local and offload for the first device, then for the second, and so on"
                )
            if self.always_limited:
                masks &= seen.masks(self.system.channels, self._admission)
        actions, state = self._act(seen, masks, Call(state, episode_start, deterministic))
        return (actions if np.ndim(observation) == 2 else actions[0]), state

    def _read(self, observation: np.ndarray) -> Observed:
        seen = Observed.of(observation, self.system)
        if not (seen.age.min() >= 1 and seen.age.max() <= 2**31):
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
        """(B, N) actions, within (B, N, 3) masks."""


class CompiledPolicy(ScenarioPolicy):
    """A policy whose whole run can take place in a kernel."""

    @abstractmethod
    def loop(self, simulator: Simulator) -> Loop:
        """What advances this simulator, which has just been reset, as `predict` would."""

    def _admission_in(self, simulator: Simulator) -> np.ndarray:
        return self._admission if self.always_limited else simulator.world.admission


def is_compiled(policy: object) -> TypeGuard[CompiledPolicy]:
    """Whether the policy's compiled loop does exactly what its `predict` would."""
    return (
        isinstance(policy, CompiledPolicy)
        and getattr(policy.predict, "__func__", None) is ScenarioPolicy.predict
        and not policy.system.surroundings
    )
