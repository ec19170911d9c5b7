"""The default algorithm: PPO on one small network that all devices share.

Each device is a row of the batch, with its own reward: its penalty, a charge for its energy that
grows with its debt, and a charge for the channels that it wins in the auction.
"""

from dataclasses import asdict, dataclass
from typing import ClassVar

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3 import PPO

from aoi_agents.running import fit
from aoi_agents.running.agent import job_weights
from aoi_agents.running.features import Profile, count_inputs
from aoi_agents.running.network import SharedNetwork, most_starts
from aoi_agents.training.auction import auction
from aoi_agents.training.edge_charge import edge_charges
from aoi_agents.training.learner import Learner
from aoi_agents.training.networks import LOGIT_GAIN, DevicePolicy
from aoi_agents.training.plateau import Plateau
from aoi_gym.scenario import Scenario
from aoi_gym.scenario.jobs import OFFLOAD
from aoi_gym.scenario.system import System, system_of
from aoi_gym.simulator import Observed, Simulator
from aoi_gym.simulator.kernels.state import FORBIDDEN

_MASKED = -1e4
# Where updates are rarer than this, the default training is longer, to see as many.
_USUAL_CYCLE, _LONGEST_STRETCH = 300, 10
_WORST_PENALTY = 100.0  # in a device's own unit; a steeper one would swamp the critic


@dataclass(frozen=True)
class Settings:
    """The same for every scenario of the paper's model, as `Scales` give times and rewards."""

    plateau: ClassVar = Plateau(1, 0.5)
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


def _settings_for(system: System) -> Settings:
    if system.is_base_model:
        return Settings()
    return EdgeSettings() if system.edge_servers else ExtendedSettings()


class SharedLearner(Learner):
    def __init__(self, scenario: Scenario, seed: int) -> None:
        settings = _settings_for(system_of(scenario))
        self.plateau = settings.plateau
        simulator = Simulator(scenario, max(settings.rows // scenario.num_devices, 1))
        super().__init__(simulator, settings.rollout_slots, settings.round_rollouts)
        stretch = float(np.clip(self.cycle / _USUAL_CYCLE, 1, _LONGEST_STRETCH))
        self.default_steps = int(stretch * settings.device_steps) // scenario.num_devices
        self._settings = settings
        system = simulator.system
        self._profile = Profile.of(system)
        self._devices = self._profile.take(system.type_of)
        self._units = self.scales.penalty[system.type_of]
        self._stakes = self._devices.stake / self._devices.stake.mean()
        self._held = self._units / self._devices.stake
        self._most_starts = most_starts(system)
        self._price_gain = settings.channel_price_gain * self.cycle
        if system.channels > self._most_starts * self._held.mean():
            self._price_gain /= self._held.mean()  # bids are for a start, which lasts one slot
        fresh = [d.penalty(d.offload.length.mean) if d.offload else 0.0 for d in system.types]
        self._fresh_penalties = np.array(fresh)[system.type_of]
        by_action = [[0, *(job.energy if job else 0 for job in d.jobs)] for d in system.types]
        # (N, 3): what each action spends on average, in budgets, beyond the slot's own budget.
        self._overspending = np.array(by_action)[system.type_of] / system.budgets[:, None] - 1
        self.carried |= {
            "energy_prices": np.full(len(system.types), settings.first_energy_price),
            "mean_rewards": np.zeros(len(system.types)),
            "winning_price": np.zeros(1),
        }
        self.model = self._make_model(seed)

    def _make_model(self, seed: int) -> PPO:
        settings, runs = self._settings, self.simulator.num_runs
        model = PPO(
            DevicePolicy,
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
            },
            seed=seed % 2**32,
            device="cpu",
            _init_setup_model=False,
        )
        # The rollouts are played here and not through a VecEnv, as the auction ties rows together.
        inputs = count_inputs(fit.feature_rows(fit.marks(self.simulator.system)))
        model.observation_space = spaces.Box(-np.inf, np.inf, (inputs + 3,), np.float32)
        model.action_space = spaces.Discrete(3)
        model.n_envs = runs * self.simulator.num_devices
        model._setup_model()
        model.set_logger(self.logger)
        # A new policy starts about one job in a cycle.
        model.policy.state_dict()["action_net.bias"][1:] = -np.log(self.cycle) / LOGIT_GAIN
        horizon, trace = (np.tile(slots, runs) for slots in self._horizons_and_traces())
        vars(model.rollout_buffer).update(
            gamma=1 - 1 / horizon, gae_lambda=np.maximum(1 - 1 / trace, 0)
        )
        return model

    def _horizons_and_traces(self) -> tuple[np.ndarray, np.ndarray]:
        """In slots, by device. What a battery spends is missed until it could have filled."""
        settings, system, cycles = self._settings, self.simulator.system, self._devices.cycle
        if not isinstance(settings, ExtendedSettings):
            return settings.horizon_cycles * cycles, settings.trace_cycles * cycles
        fills = np.array([(d.battery or 0) / d.budget * d.can_owe for d in system.types])
        fills = np.minimum(fills[system.type_of], settings.horizon_cycles * cycles)
        traces = [settings.trace_cycles * cycles, settings.trace_charges * fills, self._devices.job]
        return settings.horizon_cycles * np.maximum(cycles, fills), np.max(traces, axis=0)

    def settings(self) -> dict[str, float]:
        return asdict(self._settings)

    def _restart(self, generator: np.random.Generator, debts: np.ndarray) -> None:
        self._generator = generator
        self.simulator.reset(generator.integers(2**63, size=len(debts)).tolist(), debt=debts)
        self._settled = False

    def learn_rollout(self) -> int:
        first, last = self._settings.first_temperature, self._settings.last_temperature
        self.model.ent_coef = first * (last / first) ** self.share_done
        with torch.no_grad():
            forbidden = self._play()
        self.model.train()
        return forbidden

    def _play(self) -> int:
        """Fill the rollout buffer, and move the prices."""
        simulator, buffer, policy = self.simulator, self.model.rollout_buffer, self.model.policy
        shape = (buffer.buffer_size, simulator.num_runs, simulator.num_devices)
        extended = not simulator.system.is_base_model
        network = SharedNetwork(self.actor_layers(), self._devices, simulator.system, extended)
        buffer.reset()
        rows = buffer.observations.reshape(*shape, -1)
        states = np.empty((*shape[:2], simulator.observation_size), np.float32)
        penalties, prices, energies = np.empty((3, *shape))
        actions, logits = np.empty(shape, np.int64), np.empty((*shape, 3), np.float32)
        masks = np.empty(logits.shape, bool)
        noise = -np.log(self._generator.standard_exponential(logits.shape, np.float32) + 1e-20)
        forbidden, obs = 0, simulator.observe()
        for slot in range(shape[0]):
            states[slot], masks[slot] = obs, simulator.action_masks()
            network.perceive(obs, rows[slot], logits[slot])
            logits[slot] *= LOGIT_GAIN
            weights = job_weights(logits[slot] + noise[slot], self._stakes)
            free = np.minimum(simulator.free_channels, self._most_starts)
            actions[slot], prices[slot] = auction(*weights, masks[slot], free)
            penalties[slot] = simulator.penalties()
            obs, energies[slot], totals = simulator.step(actions[slot])
            forbidden += int(totals[FORBIDDEN].sum())
        offsets = ~masks * np.float32(_MASKED)
        offsets[..., OFFLOAD] -= prices / self._stakes
        rows[..., -3:] = offsets
        offered = torch.from_numpy((logits + offsets).reshape(-1, 3).T.copy())
        chosen = torch.log_softmax(offered, 0).gather(0, torch.from_numpy(actions).view(1, -1))
        buffer.log_probs[:] = chosen.view(shape[0], -1).numpy()
        buffer.actions[:] = actions.reshape(buffer.actions.shape)
        for values, inputs in zip(buffer.values, buffer.observations, strict=True):
            values[:] = policy.values(torch.from_numpy(inputs[:, :-3])).numpy().ravel()
        seen = Observed.of(states.reshape(-1, states.shape[2]), simulator.system)
        shares = seen.debt.reshape(shape) / self._devices.debt * ~simulator.system.has_battery
        rewards = self._rewards(actions, penalties, shares, prices, seen)
        buffer.rewards[:] = rewards.reshape(shape[0], -1)
        network.perceive(obs, final := np.empty_like(rows[0]), logits[0])
        last = policy.values(torch.from_numpy(final[..., :-3]))
        buffer.compute_returns_and_advantage(last, np.zeros(buffer.n_envs, bool))
        buffer.full = True
        self._move_prices(prices[actions == OFFLOAD], shares[-1], energies)
        self.logger.record_mean("rollout/penalty", float(penalties.sum(axis=2).mean()))
        return forbidden

    def _edge_charges(self, seen: Observed, penalties: np.ndarray) -> np.ndarray | float:
        """A result that comes a slot later costs about the penalty that it takes away."""
        if seen.queue is None or not isinstance(self._settings, EdgeSettings):
            return 0.0
        at_edge, waiting = (
            (row > 0).reshape(penalties.shape) for row in (seen.at_edge, seen.queue)
        )
        costs = np.clip(penalties - self._fresh_penalties, 0, _WORST_PENALTY * self._units)
        return self._settings.edge_charge * edge_charges(at_edge, waiting, costs)

    def _rewards(
        self,
        actions: np.ndarray,
        penalties: np.ndarray,
        shares: np.ndarray,
        prices: np.ndarray,
        seen: Observed,
    ) -> np.ndarray:
        """Jobs are charged their mean use when they start, which takes noise out of the reward."""
        type_of = self.simulator.system.type_of
        # Bids rise while a channel is worth more than it costs, so the charge follows their level.
        level, gain = self.carried["winning_price"], self._price_gain
        slope = self.model.ent_coef
        if isinstance(self._settings, ExtendedSettings):
            # A job's first slot costs just that slot's price. A channel is then never left idle
            # for the sake of a later job that it would be free for anyway.
            slope = np.maximum(gain / self._held, slope)
        charges = gain * level + slope * (prices - level)
        overspent = self._overspending[np.arange(len(type_of)), actions]
        rewards = -(
            np.minimum(penalties / self._units, _WORST_PENALTY)
            + (actions == OFFLOAD) * charges / self._stakes
            + self._edge_charges(seen, penalties) / self._units
            + 2 * self.carried["energy_prices"][type_of] * shares * overspent
        )
        # Without their mean, values stay small however far the horizon.
        means = self.carried["mean_rewards"]
        means += (0.2 if means.any() else 1.0) * (self._by_type(rewards) - means)
        return rewards - means[type_of]

    def _move_prices(self, paid: np.ndarray, shares: np.ndarray, energies: np.ndarray) -> None:
        """Dual ascent, towards budgets that are just met with debts at half their limit."""
        use = self._by_type(energies / self.simulator.system.budgets)
        excess = np.clip(4 * self._by_type(shares) - 2 + use - 1, -1, 1)
        rate = self._settings.energy_price_rate * (1 - 0.9 * self.share_done)
        prices = self.carried["energy_prices"]
        prices[:] = np.clip(prices * np.exp(rate * excess), 1e-4, 1e2)
        # Right after a restart all devices are of one age, and their bids are not typical.
        if self._settled:
            level = self.carried["winning_price"]
            level += 0.5 * (paid.sum() / max(len(paid), 1) - level)
        self._settled = True
        self.logger.record_mean("rollout/energy_use", float(use.max()))

    def _by_type(self, values: np.ndarray) -> np.ndarray:
        system = self.simulator.system
        means = values.reshape(-1, len(system.type_of)).mean(axis=0)
        return np.bincount(system.type_of, means) / system.type_counts

    def agent_tensors(self) -> dict[str, np.ndarray]:
        return super().agent_tensors() | self._profile._asdict()
