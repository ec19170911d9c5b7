"""The shared agent on built-in devices, where Algorithm 1 is the auction for the channels."""

import numpy as np
import torch

from aoi_agents.running.agent import LOGIT_GAIN
from aoi_agents.running.released import fit
from aoi_agents.running.released.built_in_agent import SharedAgent, job_weights
from aoi_agents.running.released.features import Profile, count_inputs
from aoi_agents.running.released.network import SharedNetwork, most_starts
from aoi_agents.training.auction import auction
from aoi_agents.training.edge_charge import edge_charges
from aoi_agents.training.networks import DevicePolicy
from aoi_agents.training.shared import (
    MASKED,
    WORST_PENALTY,
    EdgeSettings,
    ExtendedSettings,
    SharedLearner,
    built_in_settings,
    gumbel_noise,
)
from aoi_gym.core.kernels.step import FORBIDDEN
from aoi_gym.scenario import Scenario
from aoi_gym.simulator import Observed
from aoi_gym.systems.built_in.devices.jobs import OFFLOAD
from aoi_gym.systems.built_in.engine.simulator import BuiltInEngine
from aoi_gym.systems.built_in.scales import Scales
from aoi_gym.systems.built_in.system import system_of


class BuiltInLearner(SharedLearner):
    simulator: BuiltInEngine
    agent_type = SharedAgent

    def __init__(self, scenario: Scenario, seed: int) -> None:
        system = system_of(scenario)
        super().__init__(scenario, settings := built_in_settings(system))
        self._profile = Profile.of(system)
        self._devices = self._profile.take(system.type_of)
        self._units = Scales.of(system).penalty[system.type_of]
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
        self.carried["winning_price"] = np.zeros(1)
        inputs = count_inputs(fit.feature_rows(fit.marks(system)))
        self.model = self._make_model(seed, DevicePolicy, inputs + 3, 3)

    def _horizons_and_traces(self) -> tuple[np.ndarray, np.ndarray]:
        """In slots, by device. What a battery spends is missed until it could have filled."""
        settings, system, cycles = self._settings, self.simulator.system, self._devices.cycle
        if not isinstance(settings, ExtendedSettings):
            return settings.horizon_cycles * cycles, settings.trace_cycles * cycles
        fills = np.array([(d.battery or 0) / d.budget * d.can_owe for d in system.types])
        fills = np.minimum(fills[system.type_of], settings.horizon_cycles * cycles)
        traces = [settings.trace_cycles * cycles, settings.trace_charges * fills, self._devices.job]
        return settings.horizon_cycles * np.maximum(cycles, fills), np.max(traces, axis=0)

    def _play(self) -> int:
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
        noise = gumbel_noise(self._generator, logits.shape)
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
        offsets = ~masks * np.float32(MASKED)
        offsets[..., OFFLOAD] -= prices / self._stakes
        rows[..., -3:] = offsets
        self._keep_actions(actions, logits + offsets)
        for values, inputs in zip(buffer.values, buffer.observations, strict=True):
            values[:] = policy.values(torch.from_numpy(inputs[:, :-3])).numpy().ravel()
        seen = Observed.of(states.reshape(-1, states.shape[2]), simulator.spec)
        shares = seen.debt.reshape(shape) / self._devices.debt * ~simulator.system.has_battery
        rewards = self._rewards(actions, penalties, shares, prices, seen)
        network.perceive(obs, final := np.empty_like(rows[0]), logits[0])
        self._keep_rewards(rewards, policy.values(torch.from_numpy(final[..., :-3])))
        uses = self._by_type(energies / simulator.system.budgets)
        self._move_budget_prices(self._by_type(shares[-1]), uses)
        self._move_channel_price(prices[actions == OFFLOAD])
        self.logger.record_mean("rollout/penalty", float(penalties.sum(axis=2).mean()))
        return forbidden

    def _edge_charges(self, seen: Observed, penalties: np.ndarray) -> np.ndarray | float:
        """A result that comes a slot later costs about the penalty that it takes away."""
        if seen.queue is None or not isinstance(self._settings, EdgeSettings):
            return 0.0
        at_edge, waiting = (
            (row > 0).reshape(penalties.shape) for row in (seen.at_edge, seen.queue)
        )
        costs = np.clip(penalties - self._fresh_penalties, 0, WORST_PENALTY * self._units)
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
        return -(
            np.minimum(penalties / self._units, WORST_PENALTY)
            + (actions == OFFLOAD) * charges / self._stakes
            + self._edge_charges(seen, penalties) / self._units
            + 2 * self.carried["energy_prices"][type_of] * shares * overspent
        )

    def _move_channel_price(self, paid: np.ndarray) -> None:
        # Right after a restart all devices are of one age, and their bids are not typical.
        if self._settled:
            level = self.carried["winning_price"]
            level += 0.5 * (paid.sum() / max(len(paid), 1) - level)
        self._settled = True

    def agent_tensors(self) -> dict[str, np.ndarray]:
        return fit.marks(self.simulator.system) | super().agent_tensors() | self._profile._asdict()
