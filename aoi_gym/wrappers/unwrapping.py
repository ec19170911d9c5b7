"""Using a model that was trained behind wrappers on the plain environment."""

from typing import Any

import gymnasium as gym
import numpy as np

from aoi_gym.errors import InputError
from aoi_gym.policies.base import Call, ScenarioPolicy
from aoi_gym.policies.protocol import Predictor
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


class UnwrappedPolicy(ScenarioPolicy):
    _remedy = "unwrap it from an environment of this scenario, wrapped as it was in training"

    def __init__(self, model: Any, env: Any) -> None:
        simulator = transforms.simulator_of(env)
        super().__init__(simulator.scenario, simulator.energy)
        layers = list(transforms.layers(env))
        for layer in layers:
            transforming = isinstance(layer, _TRANSFORMING) or vars(layer).get("norm_obs")
            if transforming and not isinstance(layer, _SCALING + _CONTINUOUS):
                raise InputError(
                    f"{type(layer).__name__} changes observations or actions, and only aoi-gym's "
                    "wrappers can be undone; give evaluate a predict that applies it"
                )
        self.name = type(model).__name__
        self._predictor = Predictor(model)
        self._scale = transforms.ObservationScaler(simulator.system)
        self._scalings = sum(isinstance(layer, _SCALING) for layer in layers)
        self._continuous = any(isinstance(layer, _CONTINUOUS) for layer in layers)

    def _decide(self, seen: Observed, masks: np.ndarray) -> np.ndarray:
        return self._act(seen, masks, Call())[0]

    def _act(self, seen: Observed, masks: np.ndarray, call: Call) -> tuple[np.ndarray, Any]:
        batch = seen.whole
        for _ in range(self._scalings):
            batch = self._scale(batch)
        actions, state = self._predictor(
            batch, lambda: masks.reshape(len(masks), -1), **call._asdict()
        )
        if self._continuous:
            free = seen.free_channels(self.system.channels)
            actions = transforms.schedule_weights(actions, masks, free)
        return actions, state
