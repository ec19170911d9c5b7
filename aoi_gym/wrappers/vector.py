"""The wrappers of `aoi_gym.wrappers`, for vectors in this process, in any autoreset mode."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from aoi_gym.core.errors import InputError
from aoi_gym.wrappers import stacks, transforms

__all__ = [
    "ContinuousAction",
    "DiscreteAction",
    "LagrangianReward",
    "ScaleObservation",
    "ScaleReward",
]

_Stepped = tuple[Any, Any, Any, Any, dict[str, Any]]


class _Wrapper(VectorWrapper):
    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env)
        self._cores = stacks.cores(env)
        self._simulator = self._cores[0].simulator
        first, *others = (
            each.outline() for each in dict.fromkeys(core.simulator.problem for core in self._cores)
        )
        if any(other != first for other in others):
            raise InputError("these environments have different scenarios; wrap each by itself")

    def _of_runs(self, name: str) -> np.ndarray:
        """A simulator's array, or its method's, over the one or many simulators beneath."""
        parts = (getattr(core.simulator, name) for core in self._cores)
        return np.concatenate([part() if callable(part) else part for part in parts])

    def action_masks(self) -> np.ndarray:
        """A row of booleans for each environment."""
        return masks_of(self.env)

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        if name == "action_masks":
            return tuple(self.action_masks())
        return self.unwrapped.call(name, *args, **kwargs)  # type: ignore[attr-defined]


def masks_of(env: VectorEnv) -> np.ndarray:
    """Those of the outermost layer that has any, as foreign wrappers do not pass them on."""
    for layer in stacks.layers(env):
        if hasattr(layer, "action_masks"):
            return layer.action_masks()
        if not isinstance(layer, VectorWrapper):
            break
    return np.stack(layer.call("action_masks"))


class ScaleObservation(_Wrapper):
    """As `aoi_gym.wrappers.ScaleObservation`."""

    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env)
        self._scale = transforms.ObservationScaler(self._simulator.problem)
        self.single_observation_space = self._scale.space
        self.observation_space = batch_space(self._scale.space, self.num_envs)

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        obs, info = self.env.reset(seed=seed, options=options)
        return self._scale(obs), info

    def step(self, actions: Any) -> _Stepped:
        obs, rewards, terminated, truncated, info = self.env.step(actions)
        for run in np.flatnonzero(info.get("_final_obs", [])):
            info["final_obs"][run] = self._scale(info["final_obs"][run])
        return self._scale(obs), rewards, terminated, truncated, info


class _RewardWrapper(_Wrapper, ABC):
    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        obs, info = self.env.reset(seed=seed, options=options)
        return obs, info | {"penalty": np.zeros(self.num_envs), "_penalty": info["_cost"].copy()}

    def step(self, actions: Any) -> _Stepped:
        obs, rewards, terminated, truncated, info = self.env.step(actions)
        info["penalty"] = np.hstack([core.last_penalty for core in self._cores]) * self._ran(
            truncated
        )
        info["_penalty"] = np.ones(self.num_envs, bool)
        return obs, self._rewards(rewards, truncated, info), terminated, truncated, info

    def _ran(self, ended: np.ndarray) -> np.ndarray:
        """A step that only resets an environment is no slot: it is neither charged nor counted."""
        return ended | (self._of_runs("slots") > 0)

    @abstractmethod
    def _rewards(self, rewards: np.ndarray, ended: np.ndarray, info: dict[str, Any]) -> np.ndarray:
        """The rewards that replace those of this step."""


class ScaleReward(_RewardWrapper):
    """As `aoi_gym.wrappers.ScaleReward`."""

    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env)
        self.reward_unit = transforms.reward_unit(self._simulator.problem)

    def _rewards(self, rewards: np.ndarray, ended: np.ndarray, info: dict[str, Any]) -> np.ndarray:
        return rewards / self.reward_unit


class LagrangianReward(_RewardWrapper, transforms.HasMultipliers):
    """As `aoi_gym.wrappers.LagrangianReward`. All environments share the multipliers."""

    def __init__(
        self, env: VectorEnv, rate: float = transforms.DUAL_RATE, debt_weight: float = 0.0
    ) -> None:
        super().__init__(env)
        self._dual = transforms.DualAscent(self._simulator.problem, rate, debt_weight)
        self._divisor = stacks.reward_divisor(env)

    def step(self, actions: Any) -> _Stepped:
        self._debts = self._of_runs("debts")
        return super().step(actions)

    def _rewards(self, rewards: np.ndarray, ended: np.ndarray, info: dict[str, Any]) -> np.ndarray:
        ran = self._ran(ended)
        energy = self._dual.spent(info)
        if "final_info" in info:
            energy = np.where(ended[:, None], self._dual.spent(info["final_info"]), energy)
        charges = np.zeros(self.num_envs)
        if ran.any():
            charges[ran] = self._dual.charge(energy[ran], self._debts[ran])
        return rewards - charges / self._divisor


class ContinuousAction(_Wrapper):
    """As `aoi_gym.wrappers.ContinuousAction`."""

    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env)
        self.single_action_space = transforms.weight_space(self._simulator.spec)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def step(self, actions: Any) -> _Stepped:
        masks, obs, problem = (
            *map(self._of_runs, ("action_masks", "observe")),
            self._simulator.problem,
        )
        return self.env.step(transforms.schedule_weights(actions, masks, obs, problem))


class DiscreteAction(_Wrapper):
    """As `aoi_gym.wrappers.DiscreteAction`."""

    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env)
        self.single_action_space = transforms.choice_space(self._simulator.spec)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def step(self, actions: Any) -> _Stepped:
        spec = self._simulator.spec
        return self.env.step(transforms.expand_choices(actions, self.num_envs, spec))

    def action_masks(self) -> np.ndarray:
        return transforms.choice_masks(self._of_runs("action_masks"))
