"""The shared agent on device models, where each device decides alone.

A device that acts pays a *difference reward*. The slot is played again on the same random numbers
with that device idle, and it is charged what the others would have gained, in reward and in the
critic's value. That covers collisions, interference, and resources that it took in a draw.

Once devices take turns, none gains by going sooner or later alone, so the gradient leaves their
threshold wherever it is. After each round, a trial therefore moves it for all of them at once.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch

from aoi_agents.running.agent import Tensors
from aoi_agents.running.released.model_agent import DecentralizedAgent
from aoi_agents.running.released.model_network import RAMPS
from aoi_agents.training.models import ModelLearner, ModelSettings, Rollout
from aoi_agents.training.shared import gumbel_noise
from aoi_gym.core import progress
from aoi_gym.scenario import Scenario

_REPLAYED_DEVICES = 120_000  # in a rollout, at most. Beyond that, a sample is charged for all.
_MOST_SLOTS = 3000  # of a jam or a trial


@dataclass(frozen=True)
class DecentralizedSettings(ModelSettings):
    learning_rate: float = 3e-3
    horizon_cycles: float = 6.0
    trace_cycles: float = 0.1
    first_temperature: float = 0.2
    last_temperature: float = 0.02
    collision_charge: float = 16.0  # in temperatures
    stretch: float = 1.12  # by which a trial moves the thresholds in a field
    trial_cycles: float = 80.0
    restarts: float = 0.015  # the share of the runs that begin anew in each rollout
    jam_cycles: float = 15.0  # the longest spell of random actions before such a start


class DecentralizedLearner(ModelLearner):
    _settings: DecentralizedSettings
    agent_type = DecentralizedAgent

    def __init__(self, scenario: Scenario, seed: int) -> None:
        super().__init__(scenario, seed, DecentralizedSettings())
        self._first_profile, self.carried["stretch"] = (
            self._profile,
            np.ones(self._profile.units.shape),
        )
        self._idle_actions = self._auctioneer.is_idle.reshape(-1, self._width).argmax(1)

    def _stretch(self, factors: np.ndarray) -> None:
        self.carried["stretch"], self._profile = factors, self._first_profile.stretched(factors)
        self.model.policy.features = self._features()

    def restore(self, tensors: Tensors) -> None:
        super().restore(tensors)
        self._stretch(self.carried["stretch"])

    def end_round(self) -> None:
        super().end_round()
        best, seed, step = (
            self.carried["stretch"],
            self._generator.integers(2**63),
            self._settings.stretch,
        )
        try:
            with progress.task("trying other thresholds"):
                most = self._trial(best, seed)
                for has_thresholds in self._fields_with_thresholds():
                    for factors in (best / step**has_thresholds, best * step**has_thresholds):
                        if (reward := self._trial(factors, seed)) > most:
                            best, most = factors, reward
        finally:  # the time may run out during a trial
            self._stretch(best)

    def _fields_with_thresholds(self) -> Iterator[np.ndarray]:
        """For each place of a field: (types, fields), where it has more values than ramps."""
        many = np.zeros(self._profile.units.shape, bool)
        for own, tables in zip(
            many, (each.tables for each in self.simulator.system.types), strict=True
        ):
            own[: len(tables.visible)] = [
                len(np.unique(tables.columns[name])) > RAMPS + 1 for name in tables.visible
            ]
        places = np.arange(len(many[0]))
        return (many & (places == place) for place in np.flatnonzero(many.any(axis=0)))

    @torch.no_grad()
    def _trial(self, factors: np.ndarray, seed: np.int64) -> float:
        """The total reward in the second half of new runs."""
        self._stretch(factors)
        simulator, generator, total = self.simulator, np.random.default_rng(seed), 0.0
        keys = generator.integers(2**63, size=simulator.num_runs).tolist()
        simulator.reset(keys, debt=self.carried["debts"])
        heads, slots = (
            self.model.policy.heads().numpy(),
            min(int(self._settings.trial_cycles * self.cycle), _MOST_SLOTS),
        )
        for slot in range(slots):
            debts = simulator.debts
            logits = self._logits(heads, simulator.states, debts)
            noisy = logits + gumbel_noise(generator, logits.shape)
            simulator.step(np.where(simulator.action_masks(), noisy, -np.inf).argmax(axis=2))
            progress.step()
            if 2 * slot >= slots:
                total += (self._own_rewards(simulator.taken, debts) @ self._units).sum()
        return total

    def _restart(self, generator: np.random.Generator, debts: np.ndarray) -> None:
        super()._restart(generator, debts)
        jammed: Any = self.simulator.problem.engine()
        jammed.reset([int(generator.integers(2**63))])
        self._starts = [jammed.states[0].copy()]
        for _ in range(min(int(self._settings.jam_cycles * self.cycle), _MOST_SLOTS)):
            jammed.step_single(generator.integers(jammed.system.action_counts))
            self._starts.append(jammed.states[0].copy())

    def _play(self) -> int:
        """Some runs start again from a jam. A policy that never met one might never leave it."""
        simulator, generator = self.simulator, self._generator
        states = simulator.states.copy()
        for run in np.flatnonzero(generator.random(len(states)) < self._settings.restarts):
            states[run] = self._starts[generator.integers(len(self._starts))]
        simulator.resume(simulator.slots, states)
        return super()._play()

    def _choose(self, states: np.ndarray, logits: np.ndarray, prices: np.ndarray) -> np.ndarray:
        return logits.argmax(axis=2)

    def _charges(self, rollout: Rollout, rewards: np.ndarray, values: np.ndarray) -> np.ndarray:
        acted = rollout.actions != self._idle_actions[rollout.states[:-1]]
        # On a jammed channel no one device makes a difference, and entropy would keep it jammed.
        # These charges lead out of that, and fade with the temperature.
        restraint = np.log(self._cycles) + self._settings.collision_charge * rollout.collided
        charges = self.temperature * restraint * acted
        if not (moments := np.argwhere(acted)).size:
            return charges
        most = max(_REPLAYED_DEVICES // self.simulator.num_devices, 1)
        slots, runs, devices = (sample := self._generator.permutation(moments)[:most]).T
        discounts = 1 - 1 / self._horizons_and_traces()[0]
        own_rewards, own_values = self._replayed(rollout, slots, runs, devices)
        gains = (
            own_rewards - rewards[slots, runs] + discounts * (own_values - values[slots + 1, runs])
        )
        gains[np.arange(len(gains)), devices] = 0
        harms = gains @ self._units / self._units[devices]
        charges[slots, runs, devices] += harms * len(moments) / len(sample)
        return charges

    def _replayed(
        self, rollout: Rollout, slots: np.ndarray, runs: np.ndarray, devices: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """All devices' rewards and next values, had each of these devices idled then."""
        states, debts, actions = (each[slots, runs] for each in rollout[:3])
        own = np.arange(len(devices)), devices
        actions[own] = self._idle_actions[states[own]]
        replay: Any = self.simulator.problem.engine(len(runs))
        real = self.simulator.world.runs
        replay.reset(real["key"][runs], debt=debts)
        replay.resume(real["slot"][runs] - len(rollout.actions) + slots, states)
        replay.step(actions)
        rows = self._rows(replay.states, replay.debts, rollout.loads[slots + 1, runs])
        return self._own_rewards(replay.taken, debts), self._values(rows)
