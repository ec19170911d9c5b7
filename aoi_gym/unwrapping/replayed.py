"""A model behind stages, as a policy for the plain environment."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from aoi_gym.envs.device_view import agent_names, device_rows
from aoi_gym.errors import InputError
from aoi_gym.policies.base import Call, ScenarioPolicy
from aoi_gym.policies.predictor import Predictor, split_rows, stack_rows
from aoi_gym.scenario import Scenario
from aoi_gym.scenario.system import EnergyMode
from aoi_gym.simulator import Observed
from aoi_gym.unwrapping.known_wrappers import Stack, Stages
from aoi_gym.wrappers import transforms


def name_of(model: Any) -> str:
    if isinstance(model, Mapping):
        return "agents"
    return str(getattr(model, "name", getattr(model, "__name__", type(model).__name__)))


class Team:
    """One predictor for each agent, called as one on rows that go run by run, agent by agent."""

    def __init__(self, models: Mapping[str, Any], devices: int, shape: Any) -> None:
        names = agent_names(devices)
        if set(models) != set(names):
            raise InputError(
                f"a dict of policies needs one for each agent, from {names[0]} to {names[-1]}"
            )
        self._members = [Predictor(models[name], shape) for name in names]

    def __call__(self, observations: Any, masks: Any, **offered: Any) -> tuple[Any, Any]:
        rows, size = split_rows(observations), len(self._members)
        states, starts = offered["state"] or [None] * size, offered["episode_start"]
        answers = [
            member(
                stack_rows(rows[place::size]),
                lambda place=place: masks()[place::size],  # type: ignore[misc]
                state=states[place],
                episode_start=None if starts is None else starts[place::size],
                deterministic=offered["deterministic"],
            )
            for place, member in enumerate(self._members)
        ]
        actions, states = zip(*answers, strict=True)
        return np.stack(actions, axis=1).ravel(), list(states)


def predictor_for(model: Any, shape: Any, agents: int | None) -> Predictor | Team:
    """`agents` is their number where each device is one."""
    if agents and isinstance(model, Mapping):
        return Team(model, agents, shape)
    return Predictor(model, shape)


class UnwrappedPolicy(ScenarioPolicy):
    """With stacked frames, the state that `predict` returns holds them and must be passed back."""

    _remedy = "unwrap it from an environment of this scenario, wrapped as it was in training"

    def __init__(self, model: Any, stages: Stages, scenario: Scenario, energy: EnergyMode) -> None:
        super().__init__(scenario, energy)
        self.name, self.model = name_of(model), model
        self._stages = stages
        self._agents = scenario.num_devices if stages.per_device else None
        self._predictor = predictor_for(model, stages.action_shape, self._agents)
        self._has_frames = any(isinstance(stage, Stack) for stage in stages.seeing)

    def begin_runs(self, seed: int) -> None:
        if hasattr(self.model, "begin_runs"):
            self.model.begin_runs(seed)

    def _decide(self, seen: Observed, masks: np.ndarray) -> np.ndarray:
        return self._act(seen, masks, Call())[0]

    def _act(self, seen: Observed, masks: np.ndarray, call: Call) -> tuple[np.ndarray, Any]:
        state, starts = call.state, call.episode_start
        if starts is not None:
            starts = np.repeat(np.asarray(starts, bool), self._agents or 1)
        frames: dict[int, np.ndarray] = {}
        if self._has_frames and state is not None:
            frames, state = dict(state[0]), state[1]
        batch = self._plain_view(seen, masks)
        for place, stage in enumerate(self._stages.seeing):
            if isinstance(stage, Stack):
                frames[place] = stage.push(frames.get(place), batch, starts)
                batch = stage.show(frames[place])
            else:
                batch = stage(batch)
        actions, state = self._predictor(
            batch,
            lambda: self._masks_shown(masks),
            state=state,
            episode_start=starts,
            deterministic=call.deterministic,
        )
        return self._plain_actions(actions, seen, masks), (frames, state) if frames else state

    def _plain_view(self, seen: Observed, masks: np.ndarray) -> Any:
        if not self._agents:
            return seen.whole
        rows = np.concatenate(device_rows(seen, self.system))
        if self._stages.per_device == "boxes":
            return rows
        return {"observation": rows, "action_mask": masks.reshape(-1, 3).astype(np.int8)}

    def _masks_shown(self, masks: np.ndarray) -> np.ndarray:
        if self._stages.action_wrapper == "DiscreteAction":
            return transforms.choice_masks(masks)
        return masks.reshape(-1, 3) if self._agents else masks.reshape(len(masks), -1)

    def _plain_actions(self, actions: Any, seen: Observed, masks: np.ndarray) -> np.ndarray:
        runs, devices, _ = masks.shape
        for stage in reversed(self._stages.acting):
            actions = stage(actions)
        if self._stages.action_wrapper == "DiscreteAction":
            return transforms.expand_choices(actions, runs, devices)
        if self._stages.action_wrapper == "ContinuousAction":
            free = seen.free_channels(self.system.channels)
            return transforms.schedule_weights(actions, masks, free)
        if self._agents and np.size(actions) != runs * devices:
            raise InputError(
                f"a device's policy was given {runs * devices} observations and should return as "
                f"many actions, not an array of shape {np.shape(actions)}"
            )
        return np.reshape(actions, (runs, devices)) if self._agents else actions
