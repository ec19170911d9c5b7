"""A model behind stages, as a policy for the plain environment."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from aoi_gym.core.errors import InputError
from aoi_gym.core.spec import EnergyMode, Spec
from aoi_gym.envs.device_view import agent_names, device_rows
from aoi_gym.policies.base import Call, ScenarioPolicy
from aoi_gym.policies.predictor import Predictor, split_rows, stack_rows
from aoi_gym.scenario import Scenario
from aoi_gym.simulator import Observed
from aoi_gym.unwrapping.known_wrappers import Stack, Stages
from aoi_gym.wrappers import transforms


def name_of(model: Any) -> str:
    if isinstance(model, Mapping):
        return "agents"
    return str(getattr(model, "name", getattr(model, "__name__", type(model).__name__)))


class Team:
    """One predictor for each agent, called as one on rows that go run by run, agent by agent."""

    def __init__(self, models: Mapping[str, Any], action_counts: np.ndarray, shape: Any) -> None:
        names, self._counts = agent_names(len(action_counts)), action_counts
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
                _with_own_mask(stack_rows(rows[place::size]), self._counts[place]),
                lambda place=place: masks()[place::size, : self._counts[place]],  # type: ignore[misc]
                state=states[place],
                episode_start=None if starts is None else starts[place::size],
                deterministic=offered["deterministic"],
            )
            for place, member in enumerate(self._members)
        ]
        actions, states = zip(*answers, strict=True)
        return np.stack(actions, axis=1).ravel(), list(states)


def _with_own_mask(observations: Any, actions: int) -> Any:
    """Masks are padded to the most actions of any device, so that they stack."""
    if isinstance(observations, Mapping) and "action_mask" in observations:
        return {**observations, "action_mask": observations["action_mask"][:, :actions]}
    return observations


def predictor_for(model: Any, shape: Any, agents_of: Spec | None) -> Predictor | Team:
    """`agents_of` is the system's spec, where each device is an agent."""
    if agents_of and isinstance(model, Mapping):
        return Team(model, agents_of.actions.counts, shape)
    return Predictor(model, shape)


class UnwrappedPolicy(ScenarioPolicy):
    """With stacked frames, the state that `predict` returns holds them and must be passed back."""

    _remedy = "unwrap it from an environment of this scenario, wrapped as it was in training"

    def __init__(self, model: Any, stages: Stages, scenario: Scenario, energy: EnergyMode) -> None:
        super().__init__(scenario, energy)
        self.name, self.model = name_of(model), model
        self._stages = stages
        self.decentralized = bool(stages.per_device) or getattr(model, "decentralized", False)
        self._agents = scenario.num_devices if stages.per_device else None
        self._predictor = predictor_for(
            model, stages.action_shape, self.spec if self._agents else None
        )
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
        rows = np.concatenate(device_rows(seen.whole, self.problem))
        if self._stages.per_device == "boxes":
            return rows
        return {"observation": rows, "action_mask": np.concatenate(masks).astype(np.int8)}

    def _masks_shown(self, masks: np.ndarray) -> np.ndarray:
        if self._stages.action_wrapper == "DiscreteAction":
            return transforms.choice_masks(masks)
        return np.concatenate(masks) if self._agents else self.spec.actions.flat_masks(masks)

    def _plain_actions(self, actions: Any, seen: Observed, masks: np.ndarray) -> np.ndarray:
        runs, devices, _ = masks.shape
        for stage in reversed(self._stages.acting):
            actions = stage(actions)
        if self._stages.action_wrapper == "DiscreteAction":
            return transforms.expand_choices(actions, runs, self.spec)
        if self._stages.action_wrapper == "ContinuousAction":
            return transforms.schedule_weights(actions, masks, seen.whole, self.problem)
        if self._agents and np.size(actions) != runs * devices:
            raise InputError(
                f"a device's policy was given {runs * devices} observations and should return as "
                f"many actions, not an array of shape {np.shape(actions)}"
            )
        return np.reshape(actions, (runs, devices)) if self._agents else actions
