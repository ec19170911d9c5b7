"""The PettingZoo parallel environment: every device is an agent."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from aoi_gym.core import names
from aoi_gym.core.contract import Engine
from aoi_gym.core.errors import InputError, require_extra, unknown, whole_number
from aoi_gym.core.spec import EnergyMode
from aoi_gym.envs.common import Meter
from aoi_gym.envs.device_view import agent_names, device_rows
from aoi_gym.envs.registration import DEFAULT_SCENARIO, EPISODE_SLOTS
from aoi_gym.envs.single import AoIEnv
from aoi_gym.scenario import ScenarioLike

require_extra("pettingzoo", "multiagent")

from pettingzoo import ParallelEnv  # noqa: E402

__all__ = ["AoIParallelEnv", "parallel_env"]

_ByAgent = dict[str, Any]


class AoIParallelEnv(ParallelEnv):
    """`AoIEnv` with one agent for each device, from `device_0` on.

    An agent's action is 0 (wait), 1 (compute locally) or 2 (offload), and one that gives none
    waits. It observes a dict: `observation` holds its own entry of each row, the number of free
    channels and, with `edge_servers`, the jobs at the edge; `action_mask` is what it may do. With
    `plain_boxes` it observes only the former, and the mask is in its info. `state()` is `AoIEnv`'s
    observation. A device model's agent has the model's actions, and observes only its own rows.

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
        plain_boxes: bool = False,
    ) -> None:
        self._env = AoIEnv(scenario, energy, render_mode)
        self._simulator = self._env.simulator
        self._simulator.keep_log(1)
        self._shared_reward = shared_reward
        self._generator = np.random.default_rng()
        self.scenario = self._env.scenario
        self.max_cycles = whole_number("max_cycles", max_cycles, 1)
        self.render_mode = render_mode
        self.possible_agents = agent_names(self.scenario.num_devices)
        self.agents: list[str] = []
        self.state_space = self._env.observation_space
        self.plain_boxes = plain_boxes
        own, counts = self._simulator.spec.device_space(), self._simulator.spec.actions.counts
        self._counts = dict(zip(self.possible_agents, counts.tolist(), strict=True))
        masks = {count: spaces.Box(0, 1, (count,), np.int8) for count in set(self._counts.values())}
        self.observation_spaces = {
            agent: own if plain_boxes else spaces.Dict(observation=own, action_mask=masks[count])
            for agent, count in self._counts.items()
        }
        self.action_spaces: _ByAgent = {a: spaces.Discrete(n) for a, n in self._counts.items()}

    @property
    def simulator(self) -> Engine:
        return self._simulator

    @property
    def np_random(self) -> np.random.Generator:
        """For wrappers, such as SuperSuit's. It follows the seed, and moves no episode."""
        return self._generator

    def swap_meter(self, meter: Meter | None) -> Meter | None:
        return self._env.swap_meter(meter)

    def metered_slots(self) -> int:
        return self._env.metered_slots()

    def observation_space(self, agent: str) -> spaces.Space:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: Mapping[str, Any] | None = None
    ) -> tuple[_ByAgent, _ByAgent]:
        """Of the options only "debt" is read, since PettingZoo requires others to be ignored."""
        obs, info = self._env.reset(seed=seed, options={"debt": (options or {}).get("debt", 0.0)})
        self.agents, self._cycles = list(self.possible_agents), 0
        if seed is not None:
            self._generator = np.random.default_rng([seed, 6])
        return self._split(obs, np.zeros(len(self.agents)), info)

    def step(
        self, actions: Mapping[str, int]
    ) -> tuple[_ByAgent, _ByAgent, _ByAgent, _ByAgent, _ByAgent]:
        agents = self.agents
        if not agents:
            raise InputError("no episode is running; call reset")
        if not isinstance(actions, Mapping):
            raise InputError(
                "the actions are a dict from agents' names to their numbers, such as 0, 1 or 2"
            )
        for agent in actions:
            if agent not in self.action_spaces:
                raise InputError(unknown("agent", agent, agents))
        joint: Any = [actions.get(agent, 0) for agent in agents]
        obs, total, _, _, info = self._env.step(joint)
        penalties = self._simulator.log(names.PENALTY, 1, 0)[0]
        rewards = [total if self._shared_reward else -penalty for penalty in penalties.tolist()]
        seen, infos = self._split(obs, penalties, info)
        self._cycles += 1
        over = self._cycles >= self.max_cycles
        if over:
            self.agents = []
        return (
            seen,
            dict(zip(agents, rewards, strict=True)),
            dict.fromkeys(agents, False),
            dict.fromkeys(agents, over),
            infos,
        )

    def _split(
        self, obs: np.ndarray, penalties: np.ndarray, info: dict[str, Any]
    ) -> tuple[_ByAgent, _ByAgent]:
        """Each agent's observation and info."""
        rows = device_rows(obs[None], self._simulator.problem)[0]
        masks = self._simulator.action_masks()[0].astype(np.int8)
        seen, infos = {}, {}
        for n, (agent, count) in enumerate(self._counts.items()):
            row, mask = rows[n], masks[n, :count]
            seen[agent] = row if self.plain_boxes else {"observation": row, "action_mask": mask}
            infos[agent] = {"penalty": penalties[n], "cost": info["energy"][n]}
            if self.plain_boxes:
                infos[agent]["action_mask"] = mask
            if "uses" in info:
                infos[agent]["uses"] = {name: each[n] for name, each in info["uses"].items()}
        return seen, infos

    def state(self) -> np.ndarray:
        return self._simulator.observe()[0]

    def render(self) -> Any:
        return self._env.render()


parallel_env = AoIParallelEnv
