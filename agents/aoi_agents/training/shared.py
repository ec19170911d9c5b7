"""The default algorithm: PPO on one small network that all devices share.

Each device is a row of the batch, with its own reward: its penalty, a charge for each budget that
grows with its debt, and a charge for what it costs the others.
"""

from abc import abstractmethod
from dataclasses import asdict, dataclass
from typing import Any, ClassVar

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3 import PPO

from aoi_agents.running.agent import LOGIT_GAIN
from aoi_agents.training.learner import Learner
from aoi_agents.training.networks import DevicePolicy
from aoi_agents.training.plateau import Plateau
from aoi_gym.scenario import Scenario
from aoi_gym.systems.built_in.system import System

MASKED = -1e4  # the offset of a logit
WORST_PENALTY = 100.0  # in a device's own unit; a steeper one would swamp the critic
# Where updates are rarer than this, the default training is longer, to see as many.
_USUAL_CYCLE, _LONGEST_STRETCH = 300, 10


@dataclass(frozen=True)
class Settings:
    """Those of the paper's model. Times and rewards are in units that the scenario gives."""

    plateau: ClassVar[Plateau | None] = Plateau(1, 0.5)
    device_steps: int = 21_000_000  # the most that a training takes by default
    rows: int = 768
    rollout_slots: int = 64
    round_rollouts: int = 32
    batch_size: int = 2048
    width: int = 32
    learning_rate: float = 6e-3
    first_temperature: float = 0.2  # the weight of entropy
    last_temperature: float = 0.03
    horizon_cycles: float = 10.0  # gives the discount
    trace_cycles: float = 0.5  # gives GAE's λ
    first_energy_price: float = 0.1
    energy_price_rate: float = 0.02
    channel_price_gain: float = 0.02


@dataclass(frozen=True)
class ExtendedSettings(Settings):
    """For extended scenarios. Losses and harvests make rewards far noisier."""

    plateau: ClassVar = Plateau(7, 1.0)
    device_steps: int = 42_000_000
    learning_rate: float = 3e-3
    trace_cycles: float = 0.15
    channel_price_gain: float = 0.025
    trace_charges: float = 0.6  # times that a battery takes to fill


@dataclass(frozen=True)
class EdgeSettings(ExtendedSettings):
    """For a shared edge. Jobs that start at random queue, so the policy must become sharp."""

    plateau: ClassVar = Plateau(20, 1.0)
    device_steps: int = 78_000_000
    learning_rate: float = 7e-3
    last_temperature: float = 0.008
    edge_charge: float = 1.15  # above 1, as a whole job puts off more than a moment of it does


def built_in_settings(system: System) -> Settings:
    if system.is_base_model:
        return Settings()
    return EdgeSettings() if system.edge_servers else ExtendedSettings()


def gumbel_noise(generator: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """The highest logit with this noise is a draw from their softmax."""
    return -np.log(generator.standard_exponential(shape, np.float32) + 1e-20)


class SharedLearner(Learner):
    """A subclass plays the rollouts, and says what a device sees and is charged."""

    simulator: Any

    def __init__(self, scenario: Scenario, settings: Settings) -> None:
        self.plateau, self._settings = settings.plateau, settings
        simulator: Any = scenario.problem.engine(max(settings.rows // scenario.num_devices, 1))
        super().__init__(simulator, settings.rollout_slots, settings.round_rollouts)
        stretch = float(np.clip(self.cycle / _USUAL_CYCLE, 1, _LONGEST_STRETCH))
        self.default_steps = int(stretch * settings.device_steps) // scenario.num_devices
        types = len(simulator.system.types)
        budgets = len(simulator.system.budgets) // scenario.num_devices
        self.carried |= {
            "energy_prices": np.full(budgets * types, settings.first_energy_price),
            "mean_rewards": np.zeros(types),
        }

    def _make_model(
        self, seed: int, policy: type[DevicePolicy], row: int, actions: int, **options: Any
    ) -> PPO:
        """`row` is the length of a device's row, and `options` are the policy's."""
        settings, runs = self._settings, self.simulator.num_runs
        model = PPO(
            policy,
            None,  # type: ignore[arg-type]
            learning_rate=self.fading(settings.learning_rate),
            n_steps=settings.rollout_slots,
            batch_size=settings.batch_size,
            n_epochs=1,
            normalize_advantage=False,  # so that logits are advantages over the temperature
            max_grad_norm=np.inf,
            policy_kwargs={
                "net_arch": [settings.width] * 2,
                "activation_fn": torch.nn.ReLU,
                "optimizer_kwargs": {"betas": (0.9, 0.99), "fused": True},
                "value_gain": max(self.cycle / 6, 5.0),
                **options,
            },
            seed=seed % 2**32,
            device="cpu",
            _init_setup_model=False,
        )
        # The rollouts are played here and not through a VecEnv, as the auction ties rows together.
        model.observation_space = spaces.Box(-np.inf, np.inf, (row,), np.float32)
        model.action_space = spaces.Discrete(actions)
        model.n_envs = runs * self.simulator.num_devices
        model._setup_model()
        model.set_logger(self.logger)
        # A new policy acts about once in a cycle.
        model.policy.state_dict()["action_net.bias"][1:actions] = -np.log(self.cycle) / LOGIT_GAIN
        horizon, trace = (np.tile(slots, runs) for slots in self._horizons_and_traces())
        vars(model.rollout_buffer).update(
            gamma=1 - 1 / horizon, gae_lambda=np.maximum(1 - 1 / trace, 0)
        )
        return model

    @abstractmethod
    def _horizons_and_traces(self) -> tuple[np.ndarray, np.ndarray]:
        """In slots, by device."""

    def settings(self) -> dict[str, float]:
        return asdict(self._settings)

    def _restart(self, generator: np.random.Generator, debts: np.ndarray) -> None:
        self._generator = generator
        self.simulator.reset(generator.integers(2**63, size=len(debts)).tolist(), debt=debts)
        self._settled = False

    @property
    def temperature(self) -> float:
        first, last = self._settings.first_temperature, self._settings.last_temperature
        return first * (last / first) ** self.share_done

    def learn_rollout(self) -> int:
        self.model.ent_coef = self.temperature
        with torch.no_grad():
            forbidden = self._play()
        self.model.train()
        return forbidden

    @abstractmethod
    def _play(self) -> int:
        """Fill the rollout buffer, and move the prices. Returns the forbidden requests."""

    def _keep_actions(self, actions: np.ndarray, logits: np.ndarray) -> None:
        """With their probabilities, given the logits and their offsets together."""
        buffer = self.model.rollout_buffer
        offered = torch.from_numpy(logits.reshape(-1, logits.shape[-1]).T.copy())
        chosen = torch.log_softmax(offered, 0).gather(0, torch.from_numpy(actions).view(1, -1))
        buffer.log_probs[:] = chosen.view(len(actions), -1).numpy()
        buffer.actions[:] = actions.reshape(buffer.actions.shape)

    def _keep_rewards(self, rewards: np.ndarray, last_values: torch.Tensor) -> None:
        # Without their mean, values stay small however far the horizon.
        buffer, means = self.model.rollout_buffer, self.carried["mean_rewards"]
        means += (0.2 if means.any() else 1.0) * (self._by_type(rewards) - means)
        buffer.rewards[:] = (rewards - means[self.simulator.system.type_of]).reshape(
            len(rewards), -1
        )
        buffer.compute_returns_and_advantage(last_values, np.zeros(buffer.n_envs, bool))
        buffer.full = True

    def _move_budget_prices(self, debts: np.ndarray, uses: np.ndarray) -> None:
        """Dual ascent, towards budgets that are just met with debts at half their limit.

        Both are by budget and type, as shares of the limit and of the budget.
        """
        excess = np.clip(4 * debts - 2 + uses - 1, -1, 1)
        rate = self._settings.energy_price_rate * (1 - 0.9 * self.share_done)
        prices = self.carried["energy_prices"]
        prices[:] = np.clip(prices * np.exp(rate * excess), 1e-4, 1e2)
        self.logger.record_mean("rollout/energy_use", float(uses.max(initial=0)))

    def _by_type(self, values: np.ndarray) -> np.ndarray:
        system = self.simulator.system
        means = values.reshape(-1, len(system.type_of)).mean(axis=0)
        return np.bincount(system.type_of, means) / system.type_counts
