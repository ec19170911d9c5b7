"""The interface of a policy, and calling one that follows it loosely."""

from collections.abc import Callable, Iterator
from typing import Any, Protocol

import numpy as np

from aoi_gym.core.contract import Engine, Step
from aoi_gym.core.errors import InputError
from aoi_gym.policies.base import ScenarioPolicy
from aoi_gym.policies.predictor import Predictor
from aoi_gym.simulator import Simulator


class Policy(Protocol):
    """Anything with the `predict` of a Stable-Baselines3 model.

    It is given a batch of observations, one for each run, and returns (B, N) actions and its
    state. Of `state`, `episode_start`, `deterministic` and `action_masks` it is passed those that
    it names. A policy that draws random numbers may also have `begin_runs(seed)`.

    A plain function of a batch, or of one observation, is accepted wherever a policy is.
    """

    def predict(self, observation: np.ndarray, /) -> tuple[np.ndarray, Any]: ...


class PolicyDriver:
    """Asks a policy for the actions of a simulator's runs, slot after slot.

    `show` turns the simulator's observations into those that the policy takes.
    """

    def __init__(
        self,
        policy: Policy,
        simulator: Engine | Simulator,
        seed: int,
        deterministic: bool = True,
        show: Callable[[np.ndarray], np.ndarray] | None = None,
    ) -> None:
        self._predictor = Predictor(policy, (simulator.num_devices,))
        if isinstance(policy, ScenarioPolicy):
            policy.require_own(simulator.scenario)
        trained_on = getattr(getattr(policy, "observation_space", None), "shape", None)
        if show is None and trained_on not in (None, (simulator.observation_size,)):
            raise InputError(
                f"this policy takes observations of shape {trained_on}, but the scenario's "
                f"{simulator.num_devices} devices give ({simulator.observation_size},)"
            )
        self._simulator, self._show = simulator, show
        self._shape = (simulator.num_runs, simulator.num_devices)
        self._deterministic = deterministic
        self._state, self._episode_start = None, np.ones(simulator.num_runs, bool)
        if hasattr(policy, "begin_runs"):
            policy.begin_runs(seed)

    def actions(self, observations: np.ndarray) -> np.ndarray:
        actions, self._state = self._predictor(
            self._show(observations) if self._show else observations,
            self._simulator.flat_masks,
            state=self._state,
            episode_start=self._episode_start,
            deterministic=self._deterministic,
        )
        self._episode_start = np.zeros(self._shape[0], bool)
        if np.shape(actions) != self._shape:
            raise InputError(
                f"predict was given a batch of {self._shape[0]} observations and should return "
                f"actions of shape {self._shape}, not {np.shape(actions)}"
            )
        return actions

    def play(self, slots: int) -> Iterator[tuple[np.ndarray, np.ndarray, Step]]:
        """Advance the simulator, and yield each slot's observations, actions and outcome."""
        observations = self._simulator.observe()
        for _ in range(slots):
            actions = self.actions(observations)
            step = self._simulator.step(actions)
            yield observations, actions, step
            observations = step.observations
