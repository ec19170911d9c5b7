"""The shared agent as a central scheduler, whose logits are bids for the resources."""

from dataclasses import dataclass

import numpy as np

from aoi_agents.running import kernels
from aoi_agents.running.network import new_auction
from aoi_agents.running.shared_agent import CentralAgent
from aoi_agents.training.shared import WORST_PENALTY, Rollout, Settings, SharedLearner
from aoi_gym.core.contract import Problem


@dataclass(frozen=True)
class CentralSettings(Settings):
    # What a logit is worth, in a device's unit for each slot of a cycle. A bid is worth about half
    # a unit for each, so logits reach some tens.
    stake: float = 0.025
    last_sharpness: float = 4.0  # by which the noise on the bids falls in a training
    price_rate: float = 0.5  # how quickly the mean price follows those paid


@dataclass(frozen=True)
class QueueSettings(CentralSettings):
    """Jobs that start at random queue, so the policy must become sharp."""

    device_steps: int = 60_000_000
    learning_rate: float = 6e-3
    first_temperature: float = 0.15
    last_temperature: float = 0.008
    last_sharpness: float = 6.0
    stake: float = 0.01


class CentralLearner(SharedLearner):
    """A winner pays its harm to the others, as in a Vickrey–Clarke–Groves auction.

    For each further slot that it holds what it won, it pays the winners' recent mean. A resource
    is then never left idle for the sake of a later job that it would be free for anyway.

    A device's price does not depend on its own bids. So with Gumbel noise on its logits, it draws
    from a softmax that is known exactly, though no request is ever denied.
    """

    agent_type = CentralAgent
    _settings: CentralSettings

    def __init__(self, problem: Problem, seed: int) -> None:
        settings = QueueSettings() if problem.jobs.can_queue else CentralSettings()
        super().__init__(problem, seed, settings)
        self.carried["mean_price"] = np.zeros(1)
        stake = max(settings.stake * self.cycle, settings.first_temperature)
        held = 1 + problem.jobs.holding.max(axis=1)  # bids are for each of these slots
        self._stakes = stake * self._units / held

    def _restart(self, generator: np.random.Generator, debts: np.ndarray) -> None:
        super()._restart(generator, debts)
        self._is_settled = False

    def _play(self) -> tuple[Rollout, int]:
        self.model.policy.sharpness = sharpness = self._settings.last_sharpness**self.share_done
        self._auction = new_auction(self.problem, self._stakes / sharpness)
        self._harms: list[np.ndarray] = []
        return super()._play()

    def _look(self, observations: np.ndarray) -> np.ndarray:
        self._demand = self.problem.demand(observations)
        return self._demand.congestion

    def _choose(self, logits: np.ndarray, masks: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        prices, harms = np.zeros(masks.shape), np.zeros(masks.shape[:2])
        actions = np.empty(harms.shape, np.int64)
        kernels.settle(self._auction, logits, masks, self._demand, actions, prices, harms)
        offsets -= prices / self._auction.stakes[:, None]
        self._harms.append(harms)
        return actions

    def _charges(self, rollout: Rollout, rewards: np.ndarray, values: np.ndarray) -> np.ndarray:
        harms, price = np.array(self._harms), self.carried["mean_price"]
        holding = self.problem.jobs.holding[np.arange(len(self._units)), rollout.actions]
        # Right after a restart all devices are in one state, and their bids are not typical.
        if self._is_settled and holding.any():
            price += self._settings.price_rate * (harms[holding > 0].mean() - price)
        self._is_settled = True
        delays = np.minimum(self.simulator.delays_caused(len(rewards)) / self._units, WORST_PENALTY)
        return (harms + holding * price) / self._units + delays

    def agent_tensors(self) -> dict[str, np.ndarray]:
        firsts = np.unique(self._types, return_index=True)[1]
        return super().agent_tensors() | {"stake": self._stakes[firsts]}
