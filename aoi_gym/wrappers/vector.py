"""The wrappers of `aoi_gym.wrappers`, for the native vector environment in any autoreset mode."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from aoi_gym.wrappers import transforms

__all__ = ["ContinuousAction", "LagrangianReward", "ScaleObservation", "ScaleReward"]

_Stepped = tuple[Any, Any, Any, Any, dict[str, Any]]


class _Wrapper(VectorWrapper):
    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env)
        self._simulator = transforms.simulator_of(env)

    def action_masks(self) -> np.ndarray:
        """(num_envs, 3N) booleans."""
        return self._simulator.action_masks().reshape(self.num_envs, -1)


class ScaleObservation(_Wrapper):
    """As `aoi_gym.wrappers.ScaleObservation`."""

    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env)
        self._scale = transforms.ObservationScaler(self._simulator.system)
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
    def step(self, actions: Any) -> _Stepped:
        obs, rewards, terminated, truncated, info = self.env.step(actions)
        info.setdefault("penalty", -rewards)
        info.setdefault("_penalty", np.ones(self.num_envs, bool))
        return obs, self._rewards(rewards, truncated, info), terminated, truncated, info

    @abstractmethod
    def _rewards(self, rewards: np.ndarray, ended: np.ndarray, info: dict[str, Any]) -> np.ndarray:
        """The rewards that replace those of this step."""


class ScaleReward(_RewardWrapper):
    """As `aoi_gym.wrappers.ScaleReward`."""

    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env)
        self.reward_unit = transforms.reward_unit(self._simulator.system)

    def _rewards(self, rewards: np.ndarray, ended: np.ndarray, info: dict[str, Any]) -> np.ndarray:
        return rewards / self.reward_unit


class LagrangianReward(_RewardWrapper, transforms.HasMultipliers):
    """As `aoi_gym.wrappers.LagrangianReward`. All environments share the multipliers."""

    def __init__(
        self, env: VectorEnv, rate: float = transforms.DUAL_RATE, debt_weight: float = 0.0
    ) -> None:
        super().__init__(env)
        self._dual = transforms.DualAscent(self._simulator.system, rate, debt_weight)
        self._divisor = transforms.reward_divisor(env)

    def step(self, actions: Any) -> _Stepped:
        self._debts = self._simulator.debts
        return super().step(actions)

    def _rewards(self, rewards: np.ndarray, ended: np.ndarray, info: dict[str, Any]) -> np.ndarray:
        # A step that only resets an environment is no slot: it is neither charged nor counted.
        ran = ended | (self._simulator.slots > 0)
        energy = info["energy"]
        if "final_info" in info:
            energy = np.where(ended[:, None], info["final_info"]["energy"], energy)
        charges = np.zeros(self.num_envs)
        if ran.any():
            charges[ran] = self._dual.charge(energy[ran], self._debts[ran])
        return rewards - charges / self._divisor


class ContinuousAction(_Wrapper):
    """As `aoi_gym.wrappers.ContinuousAction`."""

    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env)
        self.single_action_space = transforms.weight_space(self._simulator.num_devices)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def step(self, actions: Any) -> _Stepped:
        masks, free = self._simulator.action_masks(), self._simulator.free_channels
        return self.env.step(transforms.schedule_weights(actions, masks, free))
