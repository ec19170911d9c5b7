"""The batched simulator as a Stable-Baselines3 `VecEnv`."""

import time
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from gymnasium import Env
from gymnasium.vector import AutoresetMode, VectorEnv
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from aoi_gym.core.errors import InputError
from aoi_gym.core.spec import EnergyMode
from aoi_gym.envs.common import checked_options
from aoi_gym.envs.registration import DEFAULT_SCENARIO, EPISODE_SLOTS
from aoi_gym.envs.vector import AoIVectorEnv
from aoi_gym.scenario import ScenarioLike
from aoi_gym.wrappers.stacks import layers
from aoi_gym.wrappers.vector import masks_of


class AoIVecEnv(VecEnv):
    """`num_envs` environments in one compiled call, with masks for `MaskablePPO`.

    `wrappers` are applied in order, and come from `aoi_gym.wrappers.vector`. Each info has the
    slot's `penalty`, `cost`, `energy`, `denied` and `forbidden`. No wrapper changes those, nor the
    episode returns that Stable-Baselines3 logs. The environments are one object, so `set_attr`
    and `env_method` act on all of them.
    """

    def __init__(
        self,
        scenario: ScenarioLike = DEFAULT_SCENARIO,
        num_envs: int = 16,
        energy: EnergyMode = "mask",
        max_episode_steps: int | None = EPISODE_SLOTS,
        wrappers: Iterable[Callable[[VectorEnv], VectorEnv]] = (),
        render_mode: str | None = None,
    ) -> None:
        self._core = AoIVectorEnv(
            num_envs, scenario, energy, max_episode_steps, AutoresetMode.SAME_STEP, render_mode
        )
        env: VectorEnv = self._core
        for wrapper in wrappers:
            _require_vector_wrapper(wrapper)
            env = wrapper(env)
        self.env = env
        super().__init__(env.num_envs, env.single_observation_space, env.single_action_space)
        self._returns = np.zeros(self.num_envs)
        self._lengths = np.zeros(self.num_envs, np.int64)
        self._began = time.time()

    def reset(self) -> np.ndarray:
        given = (checked_options(options, "debt").get("debt", 0.0) for options in self._options)
        debts = [self._core.simulator.checked_debts(debt, 1)[0] for debt in given]
        seeds: Any = self._seeds
        obs, info = self.env.reset(seed=seeds, options={"debt": np.array(debts)})
        self.reset_infos = _rows(info, np.zeros(self.num_envs))
        self._reset_seeds()
        self._reset_options()
        self._returns[:] = self._lengths[:] = 0
        return obs

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        obs, rewards, _, ended, info = self.env.step(self._actions)
        penalties = self._core.last_penalty
        self._returns -= penalties
        self._lengths += 1
        infos = _rows(info, penalties)
        if ended.any():
            last = _rows(info["final_info"], penalties)
            for run in np.flatnonzero(ended):
                seconds = round(time.time() - self._began, 6)
                self.reset_infos[run] = infos[run] | {"penalty": 0.0}
                infos[run] = last[run] | {
                    "TimeLimit.truncated": True,
                    "terminal_observation": info["final_obs"][run],
                    "episode": {"r": self._returns[run], "l": self._lengths[run], "t": seconds},
                }
            self._returns[ended] = self._lengths[ended] = 0
        return obs, rewards.astype(np.float32), ended, infos

    def action_masks(self) -> np.ndarray:
        """A row of booleans for each environment."""
        return masks_of(self.env)

    def _holder(self, name: str) -> Any:
        """The outermost layer that has this attribute."""
        return next((layer for layer in layers(self.env) if hasattr(layer, name)), self.env)

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self._holder(attr_name), attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        self._require_all(indices)
        setattr(self._holder(attr_name), attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        by_run = method_name in ("action_masks", "render")
        if not by_run:
            self._require_all(indices)
        result = getattr(self._holder(method_name), method_name)(*args, **kwargs)
        by_run = by_run and result is not None
        return [result[run] if by_run else result for run in self._get_indices(indices)]

    def _require_all(self, indices: VecEnvIndices) -> None:
        if set(self._get_indices(indices)) != set(range(self.num_envs)):
            raise InputError("these environments are one object, so none can be changed alone")

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        # This records episodes as a Monitor does, and `evaluate_policy` reads them only from one.
        wrapped = wrapper_class is Monitor
        wrapped |= any(isinstance(layer, wrapper_class) for layer in layers(self.env))
        return [wrapped for _ in self._get_indices(indices)]

    def get_images(self) -> list[np.ndarray | None]:
        return self.env_method("render")

    def close(self) -> None:
        self.env.close()


def _rows(info: dict[str, Any], penalties: np.ndarray) -> list[dict[str, Any]]:
    numbers = np.array([penalties, info["cost"], info["denied"], info["forbidden"]]).T.tolist()
    rows = [
        {"penalty": penalty, "cost": cost, "energy": energy, "denied": denied, "forbidden": banned}
        for (penalty, cost, denied, banned), energy in zip(numbers, info["energy"], strict=True)
    ]
    for name, by_run in info.get("uses", {}).items():
        for row, amounts in zip(rows, by_run, strict=True) if f"_{name}" in info["uses"] else ():
            row.setdefault("uses", {})[name] = amounts
    return rows


def _require_vector_wrapper(wrapper: object) -> None:
    if isinstance(wrapper, type) and issubclass(wrapper, Env):
        raise InputError(
            f"{wrapper.__name__} wraps a single environment; "
            "take the wrappers from aoi_gym.wrappers.vector"
        )
