"""The default algorithm: PPO on one small network that all devices share.

Each device is a row of the batch, with its own reward: its penalty, a charge for each budget that
grows with its debt, and a charge for what it costs the others.
"""

from abc import abstractmethod
from dataclasses import asdict, dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3 import PPO

from aoi_agents.running import fit, kernels
from aoi_agents.running.agent import LOGIT_GAIN
from aoi_agents.running.inputs import Inputs
from aoi_agents.running.network import pack_network
from aoi_agents.training.buffer import SlotBuffer
from aoi_agents.training.learner import Learner
from aoi_agents.training.networks import DevicePolicy
from aoi_gym.core import names
from aoi_gym.core.contract import Engine, Problem
from aoi_gym.core.kernels.step import FORBIDDEN

MASKED = -1e4  # the offset of a logit
WORST_PENALTY = 100.0  # in a device's own unit; a steeper one would swamp the critic
# Where updates are rarer than this, the default training is longer, to see as many.
_USUAL_CYCLE, _LONGEST_STRETCH = 300, 10
_ROWS_AT_ONCE = 4096  # for the critic, so that its layers stay in the cache


@dataclass(frozen=True)
class Settings:
    """Times and rewards are in the problem's units."""

    device_steps: int = 30_000_000  # the default length of a training
    rows: int = 1024
    rollout_slots: int = 64
    round_rollouts: int = 32
    batch_size: int = 4096
    width: int = 32
    learning_rate: float = 3e-3
    first_temperature: float = 0.2  # the weight of entropy
    last_temperature: float = 0.03
    horizon_cycles: float = 12.0  # gives the discount
    trace_cycles: float = 0.25  # gives GAE's λ
    hidden_trace_cycles: float = 1.0  # a critic that misses a field is trusted less
    trace_charges: float = 0.6  # times that a battery takes to fill
    first_budget_price: float = 0.1
    budget_price_rate: float = 0.03


class Rollout(NamedTuple):
    """By slot, run and device. The first three have one more slot."""

    rows: np.ndarray  # as `DevicePolicy` takes them
    logits: np.ndarray
    debts: np.ndarray  # by slot, run and budget
    actions: np.ndarray


def gumbel_noise(generator: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """The highest logit with this noise is a draw from their softmax."""
    return -np.log(generator.standard_exponential(shape, np.float32) + 1e-20)


class SharedLearner(Learner):
    """A subclass says how the devices' actions are settled, and what each cost the others."""

    def __init__(self, problem: Problem, seed: int, settings: Settings) -> None:
        self.problem, self.spec, self._settings = problem, problem.spec, settings
        devices = self.spec.num_devices
        simulator = problem.engine(max(settings.rows // devices, 1))
        super().__init__(simulator, settings.rollout_slots, settings.round_rollouts)
        simulator.keep_log(settings.rollout_slots)
        stretch = float(np.clip(self.cycle / _USUAL_CYCLE, 1, _LONGEST_STRETCH))
        self.default_steps = int(stretch * settings.device_steps) // devices
        self._types, self._units = fit.type_of(problem), problem.units.penalties
        types, budgets = self._types.max() + 1, len(self.spec.budget_names)
        self.carried |= {
            "budget_prices": np.full((budgets, types), settings.first_budget_price),
            "mean_rewards": np.zeros(types),
        }
        self._inputs = Inputs.of(problem, self._look(simulator.observe()).shape[1])
        self._load_place = len(self._inputs.ramps)
        self.model = self._make_model(seed)

    def _make_model(self, seed: int) -> PPO:
        settings, runs = self._settings, self.simulator.num_runs
        inputs, actions = len(self._inputs.ramps), self.spec.actions.exists.shape[1]
        model = PPO(
            DevicePolicy,
            None,  # type: ignore[arg-type]
            learning_rate=self.fading(settings.learning_rate),
            n_steps=settings.rollout_slots,
            batch_size=settings.batch_size,
            n_epochs=1,
            rollout_buffer_class=SlotBuffer,
            normalize_advantage=False,  # so that logits are advantages over the temperature
            max_grad_norm=np.inf,
            policy_kwargs={
                "net_arch": [settings.width] * 2,
                "activation_fn": partial(torch.nn.ReLU, inplace=True),
                "optimizer_kwargs": {"betas": (0.9, 0.99), "fused": True},
                "inputs": inputs,
                "value_gain": max(self.cycle / 6, 5.0),
            },
            seed=seed % 2**32,
            device="cpu",
            _init_setup_model=False,
        )
        # The rollouts are played here and not through a VecEnv, as the auction ties rows together.
        model.observation_space = spaces.Box(-np.inf, np.inf, (inputs + 1 + actions,), np.float32)
        model.action_space = spaces.Discrete(actions)
        model.n_envs = runs * self.spec.num_devices
        model._setup_model()
        model.set_logger(self.logger)
        # A new policy acts about once in a cycle.
        model.policy.state_dict()["action_net.bias"][1:] = -np.log(self.cycle) / LOGIT_GAIN
        horizon, trace = (np.tile(slots, runs) for slots in self._horizons_and_traces())
        vars(model.rollout_buffer).update(gamma=1 - 1 / horizon, gae_lambda=1 - 1 / trace)
        return model

    def _horizons_and_traces(self) -> tuple[np.ndarray, np.ndarray]:
        """In slots, by device. What a battery spends is missed until it could have filled."""
        settings, spec, units = self._settings, self.spec, self.problem.units
        has_battery = spec.is_battery & np.isfinite(units.debts)
        fills = np.divide(units.debts, spec.budgets, np.zeros(len(has_battery)), where=has_battery)
        fills = self._by_budget(fills).max(axis=0, initial=0)
        fills = np.minimum(fills, settings.horizon_cycles * units.cycles)
        hides = np.array([any(name in spec.hidden for name in each.fields) for each in spec.groups])
        cycles = np.where(hides, settings.hidden_trace_cycles, settings.trace_cycles)[spec.group_of]
        traces = [cycles * units.cycles, settings.trace_charges * fills, self.problem.jobs.slots]
        return settings.horizon_cycles * np.maximum(units.cycles, fills), np.max(traces, axis=0)

    def settings(self) -> dict[str, float]:
        return asdict(self._settings)

    @property
    def temperature(self) -> float:
        first, last = self._settings.first_temperature, self._settings.last_temperature
        return first * (last / first) ** self.share_done

    def agent_tensors(self) -> dict[str, np.ndarray]:
        return (
            fit.signature_tensors(self.problem) | self._inputs.tensors() | super().agent_tensors()
        )

    # Playing

    def _restart(self, generator: np.random.Generator, debts: np.ndarray) -> None:
        self._generator = generator
        self.simulator.reset(generator.integers(2**63, size=len(debts)).tolist(), debt=debts)

    def learn_rollout(self) -> int:
        self.model.ent_coef = self.temperature
        with torch.no_grad():
            rollout, forbidden = self._play()
            self._fill_buffer(rollout)
        self.model.train()
        return forbidden

    def _network(self) -> kernels.Network:
        return pack_network(self.actor_layers(), self._inputs, self.problem, self._types)

    def _play(self) -> tuple[Rollout, int]:
        """Also returns the forbidden requests."""
        simulator, network, slots = self.simulator, self._network(), self._settings.rollout_slots
        shape = slots + 1, simulator.num_runs, *self.spec.actions.exists.shape
        rows = np.empty((*shape[:3], *self.model.observation_space.shape), np.float32)
        logits, debts = np.empty(shape, np.float32), np.empty((slots + 1, *simulator.debts.shape))
        actions, masks = np.empty((slots, *shape[1:3]), np.int64), np.empty(shape, bool)
        offsets, noise = np.zeros(shape, np.float32), gumbel_noise(self._generator, shape)
        forbidden, obs = 0, simulator.observe()
        for slot in range(slots + 1):
            debts[slot], masks[slot] = simulator.debts, simulator.action_masks()
            kernels.perceive(network, obs, self._look(obs), masks[slot], logits[slot], rows[slot])
            logits[slot] *= self.model.policy.sharpness
            if slot < slots:
                actions[slot] = self._choose(logits[slot] + noise[slot], masks[slot], offsets[slot])
                obs, _, totals = simulator.step(actions[slot])
                forbidden += int(totals[FORBIDDEN].sum())
        offsets = np.where(masks, np.maximum(offsets, MASKED), np.float32(MASKED))
        rows[..., self._load_place] = self._loads(logits, masks)
        rows[..., self._load_place + 1 :] = offsets
        return Rollout(rows, logits + offsets, debts, actions), forbidden

    @abstractmethod
    def _look(self, observations: np.ndarray) -> np.ndarray:
        """Begin a slot, and return the congestion that the devices may see."""

    @abstractmethod
    def _choose(self, logits: np.ndarray, masks: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """The slot's actions for noisy logits. It may take prices off the `offsets`."""

    def _loads(self, logits: np.ndarray, masks: np.ndarray) -> np.ndarray:
        """How eager each run's devices are to act, from −1 to 1.

        Without it, a critic would blame a device's own state for all that comes with a crowd.
        """
        odds = np.zeros(logits.shape[:-1], np.float32)
        for action in range(1, logits.shape[-1]):
            gains = np.clip(logits[..., action] - logits[..., 0], -50, 50)
            odds += np.where(masks[..., action], np.exp(gains), 0)
        load = (odds / (1 + odds) * self.problem.units.cycles).mean(axis=2, keepdims=True)
        return (load - 1) / (load + 1)

    # Rewarding

    def _fill_buffer(self, rollout: Rollout) -> None:
        buffer, values = self.model.rollout_buffer, self._values(rollout.rows)
        slots, means = len(rollout.actions), self.carried["mean_rewards"]
        rewards = self._own_rewards(self.simulator, rollout.actions, rollout.debts[:-1])
        rewards = rewards - self._charges(rollout, rewards, values)
        # Without their mean, values stay small however far the horizon.
        means += (0.2 if means.any() else 1.0) * (self._by_type(rewards) - means)
        offered = torch.from_numpy(rollout.logits[:-1].reshape(rewards.size, -1).T.copy())
        chosen = torch.log_softmax(offered, 0).gather(
            0, torch.from_numpy(rollout.actions).view(1, -1)
        )
        buffer.reset()
        buffer.observations = rollout.rows[:-1].reshape(buffer.observations.shape)
        buffer.actions[:] = rollout.actions.reshape(buffer.actions.shape)
        buffer.log_probs[:] = chosen.view(slots, -1).numpy()
        buffer.values[:] = values[:-1].reshape(slots, -1)
        buffer.rewards[:] = (rewards - means[self._types]).reshape(slots, -1)
        last_values = torch.from_numpy(values[-1])
        buffer.compute_returns_and_advantage(last_values, np.zeros(buffer.n_envs, bool))
        buffer.full = True
        self._move_budget_prices(rollout)
        penalties = self.simulator.log(names.PENALTY, slots)
        self.logger.record_mean("rollout/penalty", float(penalties.sum(axis=2).mean()))

    def _values(self, rows: np.ndarray) -> np.ndarray:
        parts = torch.from_numpy(rows.reshape(-1, rows.shape[-1])).split(_ROWS_AT_ONCE)
        return torch.cat([*map(self.model.policy.values, parts)]).numpy().reshape(rows.shape[:-1])

    def _own_rewards(self, engine: Engine, actions: np.ndarray, debts: np.ndarray) -> np.ndarray:
        """In the engine's latest slots, which began with these debts: less the budgets' charges."""
        penalties = engine.log(names.PENALTY, len(actions)) / self._units
        excess = self._by_budget(engine.expected_uses(actions) / self.spec.budgets) - 1
        prices = 2 * self.carried["budget_prices"][:, self._types] * self._debt_shares(debts)
        return -np.clip(penalties, -WORST_PENALTY, WORST_PENALTY) - (prices * excess).sum(axis=-2)

    @abstractmethod
    def _charges(self, rollout: Rollout, rewards: np.ndarray, values: np.ndarray) -> np.ndarray:
        """What each device cost the others, in its own unit."""

    def _move_budget_prices(self, rollout: Rollout) -> None:
        """Dual ascent, towards budgets that are just met with debts at half their limit."""
        debts = self._debt_shares(rollout.debts[-1])
        uses = self._by_budget(self.simulator.expected_uses(rollout.actions) / self.spec.budgets)
        rate = self._settings.budget_price_rate * (1 - 0.9 * self.share_done)
        for budget, prices in enumerate(self.carried["budget_prices"]):
            debt, use = (self._by_type(each[..., budget, :]) for each in (debts, uses))
            excess = np.clip(4 * debt - 2 + use - 1, -1, 1)
            prices[:] = np.clip(prices * np.exp(rate * excess), 1e-4, 1e2)
            self.logger.record_mean("rollout/energy_use", float(use.max()))

    def _debt_shares(self, debts: np.ndarray) -> np.ndarray:
        """(..., budgets, N), of their units. A battery needs no price, so it counts as 0."""
        return self._by_budget(np.where(self.spec.is_battery, 0, debts / self.problem.units.debts))

    def _by_budget(self, values: np.ndarray) -> np.ndarray:
        """(..., budgets, N)"""
        shape = len(self.spec.budget_names), self.spec.num_devices
        return values.reshape(*values.shape[:-1], *shape)

    def _by_type(self, values: np.ndarray) -> np.ndarray:
        means = values.reshape(-1, len(self._types)).mean(axis=0)
        return np.bincount(self._types, means) / np.bincount(self._types)
