"""Wrappers for one environment. Those that change the reward add the true `info["penalty"]`."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils import RecordConstructorArgs

from aoi_gym.wrappers import stacks, transforms


class ScaleObservation(gym.ObservationWrapper, RecordConstructorArgs):
    """Ages in update cycles, job times in jobs and debts as shares of the limit, all up to 10.

    The units follow from the scenario, so there are no running statistics to save.
    """

    def __init__(self, env: gym.Env) -> None:
        RecordConstructorArgs.__init__(self)
        super().__init__(env)
        self._scale = transforms.ObservationScaler(stacks.simulator_of(env).problem)
        self.observation_space = self._scale.space

    def observation(self, observation: np.ndarray) -> np.ndarray:
        return self._scale(observation)


class _RewardWrapper(gym.Wrapper):
    def __init__(self, env: gym.Env) -> None:
        super().__init__(env)
        (self._core,) = stacks.cores(env)

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        obs, info = self.env.reset(seed=seed, options=options)
        return obs, info | {"penalty": np.float64(0)}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        obs, reward, terminated, truncated, info = self.env.step(action)
        info["penalty"] = np.float64(self._core.last_penalty)
        return obs, float(reward), terminated, truncated, info


class ScaleReward(_RewardWrapper, RecordConstructorArgs):
    """Divides the reward by `reward_unit`, so that a good policy earns about −1 a slot."""

    def __init__(self, env: gym.Env) -> None:
        RecordConstructorArgs.__init__(self)
        super().__init__(env)
        self.reward_unit = transforms.reward_unit(stacks.simulator_of(env).problem)

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        obs, reward, terminated, truncated, info = super().step(action)
        return obs, reward / self.reward_unit, terminated, truncated, info


class LagrangianReward(_RewardWrapper, RecordConstructorArgs, transforms.HasMultipliers):
    """Takes Σ λ (energy − budget) off the reward, for training with `energy="cost"`.

    After each slot, a device's multiplier λ moves by `rate` times its relative excess,
    energy / budget − 1, in its own units of penalty per budget. Multipliers outlast episodes.

    An agent cannot see λ, so it tends to swing around the budget. `debt_weight` adds that many of
    the same units to the price when the debt, which it does see, is at about its limit.
    """

    def __init__(
        self, env: gym.Env, rate: float = transforms.DUAL_RATE, debt_weight: float = 0.0
    ) -> None:
        RecordConstructorArgs.__init__(self, rate=rate, debt_weight=debt_weight)
        super().__init__(env)
        self._simulator = stacks.simulator_of(env)
        self._dual = transforms.DualAscent(self._simulator.problem, rate, debt_weight)
        self._divisor = stacks.reward_divisor(env)

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        debts = self._simulator.debts
        obs, reward, terminated, truncated, info = super().step(action)
        charge = float(self._dual.charge(self._dual.spent(info)[None], debts)[0]) / self._divisor
        return obs, reward - charge, terminated, truncated, info


class ContinuousAction(gym.ActionWrapper, RecordConstructorArgs):
    """Takes N local weights and then N offload weights, and runs Algorithm 1 on them.

    Waiting weighs 0. No request is ever forbidden or denied, so SAC and TD3 need no masks.
    Device models have N weights for each action but the first, which act as an index.
    """

    def __init__(self, env: gym.Env) -> None:
        RecordConstructorArgs.__init__(self)
        super().__init__(env)
        self._simulator = stacks.simulator_of(env)
        self.action_space = transforms.weight_space(self._simulator.spec)

    def action(self, action: np.ndarray) -> np.ndarray:
        masks, obs = self._simulator.action_masks(), self._simulator.observe()
        return transforms.schedule_weights([action], masks, obs, self._simulator.problem)[0]


class DiscreteAction(gym.ActionWrapper, RecordConstructorArgs):
    """`Discrete(2N + 1)`, for DQN: 0 starts nothing, 1 + n device n's local job, and 1 + N + n its
    offload. `action_masks()` has as many booleans. Device models go on likewise, action by action.

    At most one job starts in a slot. That loses nothing with one channel and no local jobs.
    Otherwise the bounds, which allow several, may be out of reach.
    """

    def __init__(self, env: gym.Env) -> None:
        RecordConstructorArgs.__init__(self)
        super().__init__(env)
        self._simulator = stacks.simulator_of(env)
        self.action_space = transforms.choice_space(self._simulator.spec)

    def action(self, action: Any) -> np.ndarray:
        return transforms.expand_choices(action, 1, self._simulator.spec)[0]

    def action_masks(self) -> np.ndarray:
        return transforms.choice_masks(self._simulator.action_masks())[0]
