"""The interface of a policy, and calling one that follows it loosely."""

import inspect
from typing import Any, Protocol

import numpy as np

from aoi_gym.errors import InputError
from aoi_gym.simulator import Simulator


class Policy(Protocol):
    """Anything with the `predict` of a Stable-Baselines3 model.

    It is given a batch of observations, (B, 6N), and returns (B, N) actions and its state. Of
    `state`, `episode_start`, `deterministic` and `action_masks` it is passed those that it names.
    A policy that draws random numbers may also have `begin_runs(seed)`.
    """

    def predict(self, observation: np.ndarray, /) -> tuple[np.ndarray, Any]: ...


class PolicyDriver:
    """Asks a policy for the actions of a simulator's runs, slot after slot."""

    def __init__(
        self, policy: Policy, simulator: Simulator, seed: int, deterministic: bool = True
    ) -> None:
        if isinstance(policy, type) or not callable(getattr(policy, "predict", None)):
            raise InputError(f"a policy is an object with a predict method, not {policy!r}")
        trained_on = getattr(getattr(policy, "observation_space", None), "shape", None)
        if trained_on is not None and trained_on != (6 * simulator.num_devices,):
            raise InputError(
                f"this policy takes observations of shape {trained_on}, but the scenario's "
                f"{simulator.num_devices} devices give ({6 * simulator.num_devices},)"
            )
        self._predict: Any = policy.predict
        self._simulator = simulator
        self._shape = (simulator.num_runs, simulator.num_devices)
        self._takes = set(inspect.signature(policy.predict).parameters)
        start = np.ones(simulator.num_runs, bool)
        self._extras: dict[str, Any] = {
            "state": None,
            "episode_start": start,
            "deterministic": deterministic,
        }
        if hasattr(policy, "begin_runs"):
            policy.begin_runs(seed)

    def actions(self, observations: np.ndarray) -> np.ndarray:
        extras = {name: value for name, value in self._extras.items() if name in self._takes}
        if "action_masks" in self._takes:
            extras["action_masks"] = self._simulator.action_masks().reshape(self._shape[0], -1)
        answer = self._predict(observations, **extras)
        actions, state = answer if type(answer) is tuple and len(answer) == 2 else (answer, None)
        self._extras.update(state=state, episode_start=np.zeros(self._shape[0], bool))
        if np.shape(actions) != self._shape:
            raise InputError(
                f"predict was given a batch of {self._shape[0]} observations and should return "
                f"actions of shape {self._shape}, not {np.shape(actions)}"
            )
        return actions
