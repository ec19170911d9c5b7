"""Using a model that was trained behind wrappers on the plain environment."""

import inspect
from typing import Any

import gymnasium as gym
import numpy as np

from aoi_gym.errors import InputError
from aoi_gym.policies.scheduling import checked_masks
from aoi_gym.simulator import Observed
from aoi_gym.wrappers import single, transforms, vector

_SCALING = (single.ScaleObservation, vector.ScaleObservation)
_CONTINUOUS = (single.ContinuousAction, vector.ContinuousAction)
_TRANSFORMING = (
    gym.ObservationWrapper,
    gym.ActionWrapper,
    gym.vector.VectorObservationWrapper,
    gym.vector.VectorActionWrapper,
)


def unwrap_policy(model: Any, env: Any = None) -> "UnwrappedPolicy":
    """A policy for `evaluate` that sees and acts as `model` did in the wrapped `env`.

    `env` may be left out for a Stable-Baselines3 model that still has its environment.
    """
    env = getattr(model, "env", None) if env is None else env
    if env is None:
        raise InputError("this model has no environment; pass one wrapped as it was in training")
    return UnwrappedPolicy(model, env)


class UnwrappedPolicy:
    def __init__(self, model: Any, env: Any) -> None:
        simulator = transforms.simulator_of(env)
        layers = list(transforms.layers(env))
        for layer in layers:
            transforming = isinstance(layer, _TRANSFORMING) or vars(layer).get("norm_obs")
            if transforming and not isinstance(layer, _SCALING + _CONTINUOUS):
                raise InputError(
                    f"{type(layer).__name__} changes observations or actions, and only aoi-gym's "
                    "wrappers can be undone; give evaluate a predict that applies it"
                )
        self.name = type(model).__name__
        self._model = model
        self._takes = set(inspect.signature(model.predict).parameters)
        self._system = simulator.system
        self._ceilings = simulator.system.start_ceilings(simulator.energy)
        self._scale = transforms.ObservationScaler(simulator.system)
        self._scalings = sum(isinstance(layer, _SCALING) for layer in layers)
        self._continuous = any(isinstance(layer, _CONTINUOUS) for layer in layers)

    def predict(
        self,
        observation: np.ndarray,
        state: Any = None,
        episode_start: np.ndarray | None = None,
        deterministic: bool = True,
        action_masks: np.ndarray | None = None,
    ) -> tuple[np.ndarray, Any]:
        """The actions for one plain observation, or for a batch."""
        channels = self._system.channels
        seen = Observed.of(observation, len(self._system.type_of))
        if action_masks is None:
            action_masks = seen.masks(channels, self._ceilings)
        masks = checked_masks(action_masks, seen.age.shape)
        batch = np.atleast_2d(observation)
        for _ in range(self._scalings):
            batch = self._scale(batch)
        offered = {
            "state": state,
            "episode_start": episode_start,
            "deterministic": deterministic,
            "action_masks": masks.reshape(len(masks), -1),
        }
        extras = {name: value for name, value in offered.items() if name in self._takes}
        actions, state = self._model.predict(batch, **extras)
        if self._continuous:
            actions = transforms.schedule_weights(actions, masks, seen.free_channels(channels))
        return (actions if np.ndim(observation) == 2 else actions[0]), state
