"""The shared agent where each device decides alone.

A device that acts pays a *difference reward*. The slot is played again on the same random numbers
with that device idle, and it is charged what the others would have gained, in reward and in the
critic's value. That covers collisions, interference, and resources that it took in a draw.

Once devices take turns, none gains by going sooner or later alone, so the gradient leaves their
threshold wherever it is. After each round, a trial therefore moves it for all of them at once.
"""

from dataclasses import dataclass

import numpy as np

from aoi_agents.running import kernels
from aoi_agents.running.agent import Tensors
from aoi_agents.running.inputs import FEW_VALUES
from aoi_agents.running.network import NO_INPUTS
from aoi_agents.running.shared_agent import DecentralizedAgent
from aoi_agents.training.shared import Rollout, Settings, SharedLearner, gumbel_noise
from aoi_gym.core import names, progress
from aoi_gym.core.contract import Problem
from aoi_gym.core.learning import NOTHING

_REPLAYED_DEVICES = 120_000  # in a rollout, at most. Beyond that, a sample is charged for all.
_MOST_SLOTS = 3000  # of a jam or a trial


@dataclass(frozen=True)
class DecentralizedSettings(Settings):
    horizon_cycles: float = 6.0
    trace_cycles: float = 0.1
    last_temperature: float = 0.02
    collision_charge: float = 16.0  # in temperatures
    stretch: float = 1.12  # by which a trial moves the thresholds in a field
    trial_cycles: float = 80.0
    restarts: float = 0.015  # the share of the runs that begin anew in each rollout
    jam_cycles: float = 15.0  # the longest spell of random actions before such a start


class DecentralizedLearner(SharedLearner):
    agent_type = DecentralizedAgent
    _settings: DecentralizedSettings

    def __init__(self, problem: Problem, seed: int) -> None:
        self._moments: list[tuple[np.ndarray, np.ndarray]] = []  # a rollout's states and masks
        super().__init__(problem, seed, DecentralizedSettings())
        self._first_inputs = self._inputs
        self.carried["stretch"] = np.ones(len(self._inputs.units))

    # Trying other thresholds

    def _stretch(self, factors: np.ndarray) -> None:
        self.carried["stretch"], self._inputs = factors, self._first_inputs.stretched(factors)

    def restore(self, tensors: Tensors) -> None:
        super().restore(tensors)
        self._stretch(self.carried["stretch"])

    def end_round(self) -> None:
        super().end_round()
        best, seed = self.carried["stretch"], self._generator.integers(2**63)
        try:
            with progress.task("trying other thresholds"):
                most = self._trial(best, seed)
                for field in self._fields_with_thresholds():
                    step = [
                        self._settings.stretch if each == field else 1
                        for each in self._inputs.units
                    ]
                    for factors in (best / step, best * step):
                        if (reward := self._trial(factors, seed)) > most:
                            best, most = factors, reward
        finally:  # the time may run out during a trial
            self._stretch(best)

    def _fields_with_thresholds(self) -> list[str]:
        fields = (row for row in self.spec.rows if row.name in self.spec.fields)
        return [row.name for row in fields if row.high - row.low > FEW_VALUES]

    def _trial(self, factors: np.ndarray, seed: np.int64) -> float:
        """The total reward in the second half of new runs."""
        self._stretch(factors)
        simulator, generator, network = self.simulator, np.random.default_rng(seed), self._network()
        keys = generator.integers(2**63, size=simulator.num_runs).tolist()
        simulator.reset(keys, debt=self.carried["debts"])
        slots, total = min(int(self._settings.trial_cycles * self.cycle), _MOST_SLOTS), 0.0
        obs = simulator.observe()
        for slot in range(slots):
            debts, masks = simulator.debts, simulator.action_masks()
            logits = np.zeros(masks.shape, np.float32)
            kernels.perceive(network, obs, self._look(obs), masks, logits, NO_INPUTS)
            actions = _highest(logits + gumbel_noise(generator, masks.shape), masks)
            obs = simulator.step(actions).observations
            progress.step()
            if 2 * slot >= slots:
                total += (self._own_rewards(simulator, actions[None], debts) @ self._units).sum()
        return total

    # Playing

    def _restart(self, generator: np.random.Generator, debts: np.ndarray) -> None:
        super()._restart(generator, debts)
        jammed = self.problem.engine()
        jammed.reset([int(generator.integers(2**63))])
        self._starts = [jammed.states[0].copy()]
        for _ in range(min(int(self._settings.jam_cycles * self.cycle), _MOST_SLOTS)):
            jammed.step_single(generator.integers(self.spec.actions.counts))
            self._starts.append(jammed.states[0].copy())

    def _play(self) -> tuple[Rollout, int]:
        """Some runs start again from a jam. A policy that never met one might never leave it."""
        simulator, generator = self.simulator, self._generator
        states = simulator.states.copy()
        for run in np.flatnonzero(generator.random(len(states)) < self._settings.restarts):
            states[run] = self._starts[generator.integers(len(self._starts))]
        simulator.resume(simulator.slots, states)
        self._moments.clear()
        return super()._play()

    def _look(self, observations: np.ndarray) -> np.ndarray:
        self._observations = observations
        return np.zeros((len(observations), 0), np.float32)

    def _choose(self, logits: np.ndarray, masks: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        needs_nothing = self.problem.demand(self._observations).bundles == NOTHING
        self._moments.append((self.simulator.states.copy(), _highest(needs_nothing, masks)))
        return _highest(logits, masks)

    # Rewarding

    def _charges(self, rollout: Rollout, rewards: np.ndarray, values: np.ndarray) -> np.ndarray:
        states, idle = map(np.array, zip(*self._moments, strict=True))
        acted = rollout.actions != idle
        # On a jammed channel no one device makes a difference, and entropy would keep it jammed.
        # These charges lead out of that, and fade with the temperature.
        restraint = np.log(self.problem.units.cycles)
        if self.spec.can_collide:
            collided = self.simulator.log(names.COLLIDED, len(acted))
            restraint = restraint + np.where(collided, self._settings.collision_charge, 0)
        charges = np.where(acted, self.temperature * restraint, 0)
        if not (moments := np.argwhere(acted)).size:
            return charges
        most = max(_REPLAYED_DEVICES // self.spec.num_devices, 1)
        slots, runs, devices = self._generator.permutation(moments)[:most].T
        own, actions = (np.arange(len(devices)), devices), rollout.actions[slots, runs]
        actions[own] = idle[slots, runs, devices]
        own_rewards, own_values = self._replayed(rollout, slots, runs, states[slots, runs], actions)
        discounts = 1 - 1 / self._horizons_and_traces()[0]
        gains = (
            own_rewards - rewards[slots, runs] + discounts * (own_values - values[slots + 1, runs])
        )
        gains[own] = 0
        harms = gains @ self._units / self._units[devices]
        charges[slots, runs, devices] += harms * len(moments) / len(devices)
        return charges

    def _replayed(
        self,
        rollout: Rollout,
        slots: np.ndarray,
        runs: np.ndarray,
        states: np.ndarray,
        actions: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        """All devices' rewards and next values, had these slots of these runs had other actions."""
        replay, debts = self.problem.engine(len(runs)), rollout.debts[slots, runs]
        replay.keep_log(1)
        replay.reset(self.simulator.keys[runs].tolist(), debt=debts)
        replay.resume(self.simulator.slots[runs] - len(rollout.actions) + slots, states)
        obs, masks = replay.step(actions).observations, replay.action_masks()
        rows, logits = rollout.rows[slots + 1, runs], np.empty(masks.shape, np.float32)
        kernels.perceive(
            self._network(), obs, self._look(obs), masks, logits, rows
        )  # keeps the load
        return self._own_rewards(replay, actions[None], debts)[0], self._values(rows)


def _highest(scores: np.ndarray, masks: np.ndarray) -> np.ndarray:
    """The first of the allowed actions that score highest."""
    return np.where(masks, scores, -np.inf).argmax(axis=2)
