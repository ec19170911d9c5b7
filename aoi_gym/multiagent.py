"""The PettingZoo parallel environment: every device is an agent."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from aoi_gym.envs.registration import DEFAULT_SCENARIO, EPISODE_SLOTS
from aoi_gym.envs.single import AoIEnv
from aoi_gym.envs.spaces import observation_space
from aoi_gym.errors import InputError, require_extra, unknown, whole_number
from aoi_gym.kernels.state import FEATURES
from aoi_gym.scenario import ScenarioLike
from aoi_gym.scenario.system import EnergyMode

require_extra("pettingzoo", "multiagent")

from pettingzoo import ParallelEnv  # noqa: E402

__all__ = ["AoIParallelEnv", "parallel_env"]

_ByAgent = dict[str, Any]


class AoIParallelEnv(ParallelEnv):
    """`AoIEnv` with one agent for each device, from `device_0` on.

    An agent's action is 0 (wait), 1 (compute locally) or 2 (offload), and one that gives none
    waits. It observes a dict: `observation` holds its own six numbers and then the number of free
    channels, and `action_mask` what it may do. `state()` is `AoIEnv`'s observation.

    The reward is minus its own penalty, or with `shared_reward` minus the total. Its info has its
    own `penalty`, and its energy as `cost`. All are truncated together after `max_cycles` slots.
    """

    metadata = AoIEnv.metadata | {"name": "aoi_v0", "is_parallelizable": True}

    def __init__(
        self,
        scenario: ScenarioLike = DEFAULT_SCENARIO,
        energy: EnergyMode = "mask",
        max_cycles: int = EPISODE_SLOTS,
        shared_reward: bool = False,
        render_mode: str | None = None,
    ) -> None:
        self._env = AoIEnv(scenario, energy, render_mode)
        self._simulator = self._env.simulator
        self._shared_reward = shared_reward
        self.scenario = self._env.scenario
        self.max_cycles = whole_number("max_cycles", max_cycles, 1)
        self.render_mode = render_mode
        self.possible_agents = [f"device_{index}" for index in range(self.scenario.num_devices)]
        self.agents: list[str] = []
        self.state_space = self._env.observation_space
        high = np.append(observation_space(1).high, max(self.scenario.channels, 1))
        own = spaces.Box(0, high.astype(np.float32), dtype=np.float32)
        mask = spaces.Box(0, 1, (3,), np.int8)
        self.observation_spaces = {
            agent: spaces.Dict(observation=own, action_mask=mask) for agent in self.possible_agents
        }
        self.action_spaces: _ByAgent = {agent: spaces.Discrete(3) for agent in self.possible_agents}

    def observation_space(self, agent: str) -> spaces.Space:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: Mapping[str, Any] | None = None
    ) -> tuple[_ByAgent, _ByAgent]:
        """Of the options only "debt" is read, since PettingZoo requires others to be ignored."""
        obs, _ = self._env.reset(seed=seed, options={"debt": (options or {}).get("debt", 0.0)})
        self.agents = list(self.possible_agents)
        return self._split(obs), {agent: {"penalty": 0.0, "cost": 0.0} for agent in self.agents}

    def step(
        self, actions: Mapping[str, int]
    ) -> tuple[_ByAgent, _ByAgent, _ByAgent, _ByAgent, _ByAgent]:
        agents = self.agents
        if not agents:
            raise InputError("no episode is running; call reset")
        if not isinstance(actions, Mapping):
            raise InputError("the actions are a dict from agents' names to 0, 1 or 2")
        for agent in actions:
            if agent not in self.action_spaces:
                raise InputError(unknown("agent", agent, agents))
        penalties = self._simulator.penalties()[0].tolist()
        joint: Any = [actions.get(agent, 0) for agent in agents]
        obs, total, _, _, info = self._env.step(joint)
        rewards = [total if self._shared_reward else -penalty for penalty in penalties]
        infos = {
            agent: {"penalty": penalty, "cost": cost}
            for agent, penalty, cost in zip(agents, penalties, info["energy"].tolist(), strict=True)
        }
        over = bool(self._simulator.slots[0] >= self.max_cycles)
        if over:
            self.agents = []
        return (
            self._split(obs),
            dict(zip(agents, rewards, strict=True)),
            dict.fromkeys(agents, False),
            dict.fromkeys(agents, over),
            infos,
        )

    def _split(self, obs: np.ndarray) -> _ByAgent:
        rows = np.empty((len(self.possible_agents), FEATURES + 1), np.float32)
        rows[:, :FEATURES] = obs.reshape(FEATURES, -1).T
        rows[:, FEATURES] = self._simulator.free_channels[0]
        masks = self._simulator.action_masks()[0].astype(np.int8)
        return {
            agent: {"observation": row, "action_mask": mask}
            for agent, row, mask in zip(self.possible_agents, rows, masks, strict=True)
        }

    def state(self) -> np.ndarray:
        return self._simulator.observe()[0]

    def render(self) -> Any:
        return self._env.render()


parallel_env = AoIParallelEnv
