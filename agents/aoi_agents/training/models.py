"""The shared agent on device models. A subclass says how the devices' actions are settled."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
import torch

from aoi_agents.running.released.model_network import ModelProfile
from aoi_agents.training.networks import StatePolicy
from aoi_agents.training.shared import MASKED, WORST_PENALTY, Settings, SharedLearner, gumbel_noise
from aoi_gym.core.kernels.step import FORBIDDEN
from aoi_gym.scenario import Scenario
from aoi_gym.systems.tabular.engine.simulator import TabularEngine
from aoi_gym.systems.tabular.scales import model_scales
from aoi_gym.systems.tabular.scheduling.auction import auctioneer_of


@dataclass(frozen=True)
class ModelSettings(Settings):
    plateau: ClassVar = None
    device_steps: int = 30_000_000
    rows: int = 1024
    batch_size: int = 4096
    learning_rate: float = 4e-3
    first_temperature: float = 0.4
    last_temperature: float = 0.1
    horizon_cycles: float = 15.0
    trace_cycles: float = 0.25
    hidden_trace_cycles: float = 1.0  # a critic that misses a field is trusted less
    channel_price_gain: float = 0.1  # how quickly the rent follows the prices paid


class Rollout(NamedTuple):
    """By slot, run and device. The states and debts have one more slot."""

    states: np.ndarray
    debts: np.ndarray  # by slot and run, as the simulator's
    actions: np.ndarray  # those that were asked for
    cells: np.ndarray  # those that were taken
    collided: np.ndarray
    prices: np.ndarray  # by action too
    loads: np.ndarray  # (slots + 1, runs, 1)


class ModelLearner(SharedLearner):
    simulator: TabularEngine
    _settings: ModelSettings

    def __init__(self, scenario: Scenario, seed: int, settings: ModelSettings) -> None:
        super().__init__(scenario, settings)
        system, self._width = self.simulator.system, self.simulator.cells.width
        self._profile, self._auctioneer = ModelProfile.of(system), auctioneer_of(system)
        self._cycles = self.simulator.problem.units.cycles
        self._units = model_scales(system).penalty[system.type_of]
        # By a budget's place among a device's own: its place among the system's, or −1.
        self._budgets = max(len(each.budgets) for each in system.types)
        places = np.full((self._budgets, len(system.types)), -1)
        for kind, device in enumerate(system.types):
            places[: len(device.budgets), kind] = [*map(system.budget_names.index, device.budgets)]
        self._budget_places = places[:, system.type_of]
        options = {"features": self._features(), "budgets": self._budgets}
        row = 2 + self._budgets + self._width
        self.model = self._make_model(seed, StatePolicy, row, self._width, **options)

    def _features(self) -> torch.Tensor:
        types = enumerate(self.simulator.system.types)
        return torch.from_numpy(np.vstack([self._profile.features(each, n) for n, each in types]))

    def _horizons_and_traces(self) -> tuple[np.ndarray, np.ndarray]:
        settings, system = self._settings, self.simulator.system
        is_hidden = np.array([bool(each.tables.hidden) for each in system.types])[system.type_of]
        traces = np.where(is_hidden, settings.hidden_trace_cycles, settings.trace_cycles)
        return settings.horizon_cycles * self._cycles, traces * self._cycles

    @abstractmethod
    def _choose(self, states: np.ndarray, logits: np.ndarray, prices: np.ndarray) -> np.ndarray:
        """The actions for noisy, masked logits. It may fill in `prices`, in the logits' unit."""

    @abstractmethod
    def _charges(self, rollout: Rollout, rewards: np.ndarray, values: np.ndarray) -> np.ndarray:
        """What each device cost the others, in its own unit."""

    def _debt_shares(self, debts: np.ndarray) -> np.ndarray:
        """(..., budgets, N), of their limits."""
        system = self.simulator.system
        shape = len(system.budget_names), len(system.type_of)
        return (debts / system.debt_limits).reshape(*debts.shape[:-1], *shape)

    def _rows(self, states: np.ndarray, debts: np.ndarray, load: Any = 0) -> np.ndarray:
        """As `StatePolicy` takes them, with offsets of 0."""
        rows = np.zeros((*states.shape, 2 + self._budgets + self._width), np.float32)
        rows[..., 0], rows[..., 1 + self._budgets] = states, load
        if self._budgets:
            own = self._debt_shares(debts)[..., self._budget_places, np.arange(states.shape[-1])]
            own = (2 * np.minimum(own, 1.5) - 1) * (self._budget_places >= 0)
            rows[..., 1 : 1 + self._budgets] = own.swapaxes(-1, -2)
        return rows

    def _logits(self, heads: np.ndarray, states: np.ndarray, debts: np.ndarray) -> np.ndarray:
        own = heads.take(states, axis=0)
        if not self._budgets:
            return own[..., 0, :]
        seen = self._rows(states, debts)
        return sum(
            (seen[..., n, None] * own[..., n, :] for n in range(1, len(heads[0]))), own[..., 0, :]
        )

    def _values(self, rows: np.ndarray) -> np.ndarray:
        flat = torch.from_numpy(rows.reshape(-1, rows.shape[-1]))
        return self.model.policy.values_of(flat).numpy().reshape(rows.shape[:-1])

    def _play(self) -> int:
        simulator, buffer = self.simulator, self.model.rollout_buffer
        slots, runs, devices = shape = buffer.buffer_size, simulator.num_runs, simulator.num_devices
        states = np.empty((slots + 1, runs, devices), np.int32)
        debts = np.empty((slots + 1, *simulator.debts.shape))
        actions, cells, collided = np.empty((3, *shape), np.int64)
        logits, prices = np.zeros((2, *shape, self._width), np.float32)
        heads, noise = (
            self.model.policy.heads().numpy(),
            gumbel_noise(self._generator, logits.shape),
        )
        masks, forbidden = np.empty(logits.shape, bool), 0
        for slot in range(slots):
            states[slot], debts[slot] = simulator.states, simulator.debts
            masks[slot] = simulator.action_masks()
            logits[slot] = self._logits(heads, states[slot], debts[slot])
            noisy = np.where(masks[slot], logits[slot] + noise[slot], -np.inf)
            actions[slot] = self._choose(states[slot], noisy, prices[slot])
            forbidden += int(simulator.step(actions[slot]).totals[FORBIDDEN].sum())
            cells[slot], collided[slot] = simulator.taken, simulator.collided
        states[-1], debts[-1] = simulator.states, simulator.debts
        loads = self._loads(heads[:, 0], states)
        self._keep(Rollout(states, debts, actions, cells, collided, prices, loads), logits, masks)
        return forbidden

    def _loads(self, logits: np.ndarray, states: np.ndarray) -> np.ndarray:
        """How eager each run's devices are to act, from −1 to 1, given the logits of all states.

        Without it, a critic would blame a device's own state for all that comes with a crowd.
        """
        options, idle = (
            each.reshape(-1, self._width)[:-1]
            for each in (self._auctioneer.is_option, self._auctioneer.is_idle)
        )
        odds = np.exp(
            np.clip(logits - logits[idle][:, None], -50, 50), where=options, out=0 * logits
        ).sum(axis=1)
        load = ((odds / (1 + odds))[states] * self._cycles).mean(axis=2, keepdims=True)
        return (load - 1) / (load + 1)

    def _keep(self, rollout: Rollout, logits: np.ndarray, masks: np.ndarray) -> None:
        buffer, rows = (
            self.model.rollout_buffer,
            self._rows(rollout.states, rollout.debts, rollout.loads),
        )
        offsets = np.where(masks, np.maximum(-rollout.prices, MASKED), MASKED)
        rows[:-1, ..., -self._width :] = offsets
        values, rewards = self._values(rows), self._own_rewards(rollout.cells, rollout.debts[:-1])
        buffer.reset()
        buffer.observations[:] = rows[:-1].reshape(buffer.observations.shape)
        buffer.values[:] = values[:-1].reshape(buffer.values.shape)
        self._keep_actions(rollout.actions, logits + offsets)
        rewards = rewards - self._charges(rollout, rewards, values)
        self._keep_rewards(rewards, torch.from_numpy(values[-1]))
        by_budget = self._debt_shares(rollout.debts[-1]).swapaxes(0, 1), self._uses(rollout.cells)
        self._move_budget_prices(*(np.ravel([*map(self._by_type, each)]) for each in by_budget))
        costs = self.simulator.cells.tables.costs[rollout.cells]
        self.logger.record_mean("rollout/penalty", float(costs.sum(axis=2).mean()))

    def _uses(self, cells: np.ndarray) -> list[np.ndarray]:
        """By budget, as shares of it."""
        budgets = self.simulator.system.budgets.reshape(-1, self.simulator.num_devices)
        return [
            use[cells] / own
            for use, own in zip(self.simulator.cells.tables.uses, budgets, strict=False)
        ]

    def _own_rewards(self, cells: np.ndarray, debts: np.ndarray) -> np.ndarray:
        """Less the charges for the budgets."""
        system, costs = self.simulator.system, self.simulator.cells.tables.costs[cells]
        rewards = -np.clip(costs / self._units, -WORST_PENALTY, WORST_PENALTY)
        prices = self.carried["energy_prices"].reshape(-1, len(system.types))[:, system.type_of]
        for number, use in enumerate(self._uses(cells)):
            rewards -= 2 * prices[number] * self._debt_shares(debts)[..., number, :] * (use - 1)
        return rewards

    def agent_tensors(self) -> dict[str, np.ndarray]:
        heads = {"heads": np.array([1 + self._budgets, self._width])}
        return super().agent_tensors() | self._profile._asdict() | heads
