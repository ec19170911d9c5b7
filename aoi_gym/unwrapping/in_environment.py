"""Letting a model act in the user's own environment, whichever library's interface that has."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv

from aoi_gym.core.errors import InputError
from aoi_gym.policies.base import ScenarioPolicy
from aoi_gym.policies.predictor import stack_rows
from aoi_gym.scenario import Scenario
from aoi_gym.simulator import Observed
from aoi_gym.unwrapping.replayed import name_of, predictor_for
from aoi_gym.wrappers import stacks
from aoi_gym.wrappers.vector import masks_of

# Gives the actions for a batch of observations, given which begin an episode and their masks.
Ask = Callable[[Any, np.ndarray, Callable[[], Any]], Any]

_LEARNING_SWITCHES = ("training", "update_running_mean")
_SWITCHED_OFF = "_switched_off_by_aoi_gym"


class _Interface(NamedTuple):
    play: Callable[[Any, int, Ask], Iterator[None]]
    action_space: gym.Space
    runs: int = 1
    agents: int | None = None


class PolicyInEnv(ScenarioPolicy):
    """A model together with the environment that it acts in. It can be measured, but not asked."""

    _remedy = "give it an environment of this scenario, wrapped as it was in training"

    def __init__(self, model: Any, env: Any) -> None:
        systems = stacks.systems_of(env)
        super().__init__(*systems[0])
        self.name, self.model, self.env = name_of(model), model, env
        self._scenarios = [scenario for scenario, _ in systems]
        self._interface = interface = _interface_of(env)
        self.decentralized = bool(interface.agents)
        self.runs_at_once = interface.runs
        agents_of = self.spec if interface.agents else None
        self._predictor = predictor_for(model, interface.action_space.shape, agents_of)

    def require_own(self, scenario: Scenario) -> None:
        for own in self._scenarios:
            self._made_for = self._outline(own)
            super().require_own(scenario)

    def play(self, seed: int, deterministic: bool) -> Iterator[None]:
        """Reset the environments, with seeds from `seed` on, and yield after each step for ever."""
        state = None

        def ask(observations: Any, starts: np.ndarray, masks: Callable[[], Any]) -> Any:
            nonlocal state
            actions, state = self._predictor(
                observations, masks, state=state, episode_start=starts, deterministic=deterministic
            )
            return np.asarray(actions)

        if hasattr(self.model, "begin_runs"):
            self.model.begin_runs(seed)
        return self._interface.play(self.env, seed, ask)

    @contextmanager
    def frozen(self) -> Iterator[None]:
        """Keep the normalising wrappers from learning during the block."""
        try:
            stacks.map_layers(self.env, _freeze)
            yield
        finally:
            stacks.map_layers(self.env, _thaw)

    def _decide(self, seen: Observed, masks: np.ndarray) -> np.ndarray:
        raise InputError(
            f"{self.name} acts only in its own environment, so it can be evaluated but not asked "
            "for actions; if its wrappers change no observation or action, name their classes in "
            "unwrap_policy(..., harmless=[...])"
        )


def _freeze(layer: Any) -> None:
    """The layer itself notes what to undo, as it may be in another process."""
    for switch in _LEARNING_SWITCHES:
        # Some wrappers answer for the attributes of those beneath them.
        is_own = switch in vars(layer) or getattr(getattr(type(layer), switch, None), "fset", None)
        if is_own and getattr(layer, switch) is True:
            vars(layer).setdefault(_SWITCHED_OFF, []).append(switch)
            setattr(layer, switch, False)


def _thaw(layer: Any) -> None:
    for switch in vars(layer).pop(_SWITCHED_OFF, ()):
        setattr(layer, switch, True)


def _interface_of(env: Any) -> _Interface:
    if isinstance(env, gym.Env):
        return _Interface(_play_single, env.action_space)
    if hasattr(env, "possible_agents") and not hasattr(env, "agent_iter"):
        agents = env.possible_agents
        return _Interface(_play_agents, env.action_space(agents[0]), agents=len(agents))
    if any(hasattr(bottom, "possible_agents") for bottom in stacks.bottoms(env)):
        raise InputError(
            "this environment has wrappers of unknown effect, and cannot be stepped as a vector "
            "or in turns; evaluate aoi_gym.wrappers.through_env(model, env) with the wrapped "
            "PettingZoo parallel environment that it was made from"
        )
    if isinstance(env, VectorEnv):
        return _Interface(_play_vector, env.single_action_space, env.num_envs)
    if hasattr(env, "env_method"):
        return _Interface(_play_vec_env, env.action_space, env.num_envs)
    raise InputError(
        f"{type(env).__name__} is no environment of Gymnasium, Stable-Baselines3 or PettingZoo"
    )


def _play_single(env: gym.Env, seed: int | None, ask: Ask) -> Iterator[None]:
    def masks() -> np.ndarray:
        return np.asarray(env.get_wrapper_attr("action_masks")())[None]

    while True:
        obs, seed, start, ended = env.reset(seed=seed)[0], None, True, False
        while not ended:
            obs, _, terminated, truncated, _ = env.step(
                ask(stack_rows([obs]), np.array([start]), masks)[0]
            )
            start, ended = False, terminated or truncated
            yield


def _play_vector(env: VectorEnv, seed: int, ask: Ask) -> Iterator[None]:
    mode = env.metadata.get("autoreset_mode", AutoresetMode.NEXT_STEP)
    obs, starts = env.reset(seed=seed)[0], np.ones(env.num_envs, bool)
    ended = ~starts
    while True:
        before = ended
        obs, _, terminated, truncated, _ = env.step(ask(obs, starts, partial(masks_of, env)))
        ended = np.asarray(terminated | truncated)
        starts = before if mode is AutoresetMode.NEXT_STEP else ended
        if mode is AutoresetMode.DISABLED and ended.any():
            obs = env.reset(options={"reset_mask": ended})[0]
        yield


def _play_vec_env(env: Any, seed: int, ask: Ask) -> Iterator[None]:
    env.seed(seed)
    obs, starts = env.reset(), np.ones(env.num_envs, bool)
    while True:
        actions = ask(obs, starts, lambda: np.stack(env.env_method("action_masks")))
        obs, _, starts, _ = env.step(actions)
        yield


def _play_agents(env: Any, seed: int | None, ask: Ask) -> Iterator[None]:
    names = env.possible_agents

    def masks() -> np.ndarray:
        holders = (seen[name] if isinstance(seen[name], Mapping) else infos[name] for name in names)
        return _padded([holder["action_mask"] for holder in holders]).astype(bool)

    def observations() -> Any:
        rows = [seen[name] for name in names]
        if isinstance(rows[0], Mapping) and "action_mask" in rows[0]:
            padded = _padded([row["action_mask"] for row in rows])
            rows = [{**row, "action_mask": mask} for row, mask in zip(rows, padded, strict=True)]
        return stack_rows(rows)

    while True:
        (seen, infos), seed, starts = env.reset(seed=seed), None, np.ones(len(names), bool)
        while env.agents:
            actions = ask(observations(), starts, masks)
            seen, _, _, _, infos = env.step(dict(zip(names, actions, strict=True)))
            starts = np.zeros(len(names), bool)
            yield


def _padded(masks: list[np.ndarray]) -> np.ndarray:
    found = np.zeros((len(masks), max(map(len, masks))), np.asarray(masks[0]).dtype)
    for row, mask in zip(found, masks, strict=True):
        row[: len(mask)] = mask
    return found
