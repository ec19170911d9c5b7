"""What the algorithms share: rounds of rollouts, and a state that can be saved as tensors.

Every run restarts with each round, from random numbers that depend only on the seed and the
round's number. So the state between two rounds is small, and a resumed training is exact.
"""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.logger import Logger

from aoi_agents.running.agent import Agent, Tensors
from aoi_agents.running.records import History
from aoi_agents.training.plateau import Plateau
from aoi_gym.core.contract import Engine
from aoi_gym.core.limits import require_memory
from aoi_gym.scenario import Scenario

_ADAM_STATE = ("step", "exp_avg", "exp_avg_sq")
_REDRAWN_DEBTS = 0.25  # in each round, so that all debts stay familiar
_ROUND_CYCLES = 40
_BYTES_PER_DEVICE_STEP = 250  # in a rollout
_LAST_RATE = 0.02  # of the first learning rate


class Learner(ABC):
    """Subclasses set `model`, a Stable-Baselines3 algorithm, and keep the rest in `carried`."""

    model: Any
    agent_type: type[Agent]
    plateau: Plateau | None = None  # None if it is never stopped early

    def __init__(self, simulator: Engine, rollout_slots: int, round_rollouts: int) -> None:
        size = _BYTES_PER_DEVICE_STEP * rollout_slots * simulator.num_runs * simulator.num_devices
        require_memory(size, f"training on {simulator.num_devices:,} devices", "train on fewer")
        self.simulator = simulator
        self.cycle = float(simulator.problem.units.cycles.mean())
        self.rollout_steps = rollout_slots * simulator.num_runs
        self.round_rollouts = max(
            round_rollouts, math.ceil(_ROUND_CYCLES * self.cycle / rollout_slots)
        )
        # Negative debts stand for those that are yet to be drawn.
        self.carried: dict[str, np.ndarray] = {"debts": simulator.debts - 1}
        self.logger = Logger(None, [])
        self.share_done = 0.0

    def fading(self, first: float) -> Any:
        """A learning rate that falls with `share_done`, whether that counts steps or minutes."""
        return lambda _: first * (1 - (1 - _LAST_RATE) * self.share_done)

    def begin_round(self, seed: int, number: int) -> None:
        generator = np.random.default_rng([seed, number, 2])
        self.model.set_random_seed(int(generator.integers(2**31)))
        spec, debts = self.simulator.spec, self.carried["debts"]
        ceilings = np.nan_to_num(self.simulator.problem.units.debts, posinf=0.0)
        redrawn = (debts < 0) | (generator.random(debts.shape) < _REDRAWN_DEBTS)
        kept = np.minimum(debts, spec.debt_limits)
        self._restart(generator, np.where(redrawn, ceilings * generator.random(debts.shape), kept))

    def end_round(self) -> None:
        self.carried["debts"] = self.simulator.debts

    @abstractmethod
    def _restart(self, generator: np.random.Generator, debts: np.ndarray) -> None: ...

    @abstractmethod
    def learn_rollout(self) -> int:
        """Play `rollout_steps` steps and learn from them. Returns the forbidden requests."""

    @abstractmethod
    def settings(self) -> dict[str, float]:
        """The hyperparameters, for the record."""

    def actor_layers(self) -> list[tuple[np.ndarray, np.ndarray]]:
        policy = self.model.policy
        return [
            (layer.weight.detach().numpy().T.copy(), layer.bias.detach().numpy().copy())
            for layer in (*policy.mlp_extractor.policy_net[::2], policy.action_net)
        ]

    def agent(self, history: History, scenario: Scenario) -> Agent:
        return self.agent_type(self.agent_tensors(), history, scenario)

    def agent_tensors(self) -> dict[str, np.ndarray]:
        tensors: dict[str, np.ndarray] = {}
        for number, (weight, bias) in enumerate(self.actor_layers()):
            tensors |= {f"weight{number}": weight, f"bias{number}": bias}
        return tensors

    def state(self) -> dict[str, np.ndarray]:
        tensors = dict(self.carried)
        for name, parameter in self.model.policy.named_parameters():
            tensors[name] = parameter.detach().numpy()
            moments = self.model.policy.optimizer.state.get(parameter, {})
            for key in _ADAM_STATE:
                blank = torch.zeros(() if key == "step" else parameter.shape)
                tensors[f"{name}.{key}"] = moments.get(key, blank).numpy()
        return tensors

    def restore(self, tensors: Tensors) -> None:
        self.carried = {name: tensors[name].astype(float) for name in self.carried}
        for name, parameter in self.model.policy.named_parameters():
            parameter.data.copy_(torch.tensor(tensors[name]))
            self.model.policy.optimizer.state[parameter] = {
                key: torch.tensor(tensors[f"{name}.{key}"], dtype=torch.float32)
                for key in _ADAM_STATE
            }
