"""The shared agent on device models, with an auction for the resources."""

import numpy as np

from aoi_agents.running.released.model_agent import CentralAgent
from aoi_agents.training.model_auction import auction
from aoi_agents.training.models import ModelLearner, ModelSettings, Rollout
from aoi_agents.training.shared import MASKED
from aoi_gym.scenario import Scenario
from aoi_gym.systems.tabular.engine.kernels.state import NOTHING_MORE
from aoi_gym.systems.tabular.scales import model_scales


class CentralLearner(ModelLearner):
    """A winner pays its harm to the others.

    Logits are net of one rent for any request, which keeps them near 0. A rent for each resource
    would also change the ranks, and did worse where requests need unlike sets of resources.
    """

    agent_type = CentralAgent

    def __init__(self, scenario: Scenario, seed: int) -> None:
        super().__init__(scenario, seed, ModelSettings())
        self.carried["rent"] = np.zeros(1)
        self._needs = self.simulator.cells.beyond_idling
        self._is_request = self._needs.of_cell > NOTHING_MORE

    def _play(self) -> int:
        self._stakes = (self.temperature * self._units)[:, None]
        self._rents = self.carried["rent"] * self._is_request
        self._harms: list[np.ndarray] = []
        return super()._play()

    def _choose(self, states: np.ndarray, logits: np.ndarray, prices: np.ndarray) -> np.ndarray:
        found = auction(self._needs, self._rents, states, self._stakes * logits)
        prices[:] = np.minimum(found.prices / self._stakes, -MASKED)
        self._harms.append(found.harms)
        return found.actions

    def _charges(self, rollout: Rollout, rewards: np.ndarray, values: np.ndarray) -> np.ndarray:
        # Right after a restart all devices are in one state, and their bids are not typical.
        if self._settled:
            self._move_rent(rollout)
        self._settled = True
        return np.array(self._harms) / self._units

    def _move_rent(self, rollout: Rollout) -> None:
        """Towards that at which the winners' prices are 0 on average."""
        paid = np.take_along_axis(rollout.prices, rollout.actions[..., None], 3) * self._stakes
        paid = paid[self._is_request[rollout.cells]]
        rate = self._settings.channel_price_gain * (1 - 0.9 * self.share_done)
        rent = self.carried["rent"]
        rent[:] = np.maximum(rent + rate * paid.sum() / max(paid.size, 1), 0)

    def agent_tensors(self) -> dict[str, np.ndarray]:
        stake = self.temperature * model_scales(self.simulator.system).penalty
        return super().agent_tensors() | {"stake": stake, "rent": self.carried["rent"].copy()}
