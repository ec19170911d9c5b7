"""The shared agent on device models, where each device decides alone.

A device that acts pays a *difference reward*. The slot is played again on the same random numbers
with that device idle, and it is charged what the others would have gained, in reward and in the
critic's value. That covers collisions, interference, and resources that it took in a draw.
"""

from dataclasses import dataclass

import numpy as np

from aoi_agents.training.models import ModelLearner, ModelSettings, Rollout
from aoi_gym.scenario import Scenario
from aoi_gym.simulator.model_simulator import ModelSimulator

_REPLAYED_DEVICES = 120_000  # in a rollout, at most. Beyond that, a sample is charged for all.


@dataclass(frozen=True)
class DecentralizedSettings(ModelSettings):
    round_rollouts: int = 16
    learning_rate: float = 3e-3
    horizon_cycles: float = 6.0
    first_temperature: float = 0.5
    last_temperature: float = 0.04
    collision_charge: float = 8.0  # in temperatures


class DecentralizedLearner(ModelLearner):
    _settings: DecentralizedSettings

    def __init__(self, scenario: Scenario, seed: int) -> None:
        super().__init__(scenario, seed, DecentralizedSettings())
        self._idle_actions = self._auctioneer.is_idle.reshape(-1, self._width).argmax(1)

    def _choose(self, states: np.ndarray, logits: np.ndarray, prices: np.ndarray) -> np.ndarray:
        return logits.argmax(axis=2)

    def _charges(self, rollout: Rollout, rewards: np.ndarray, values: np.ndarray) -> np.ndarray:
        acted = rollout.actions != self._idle_actions[rollout.states[:-1]]
        # On a jammed channel no one device makes a difference, and the entropy would keep it jammed.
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
        replay, real = ModelSimulator(self.simulator.scenario, len(runs)), self.simulator.world.runs
        replay.reset(real["key"][runs], debt=debts)
        replay.resume(real["slot"][runs] - len(rollout.actions) + slots, states)
        replay.step(actions)
        rows = self._rows(replay.states, replay.debts, rollout.loads[slots + 1, runs])
        return self._own_rewards(replay.taken, debts), self._values(rows)
