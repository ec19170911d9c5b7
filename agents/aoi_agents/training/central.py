"""The shared agent on device models, with an auction for the resources."""

import numpy as np

from aoi_agents.training.model_auction import auction
from aoi_agents.training.models import ModelLearner, ModelSettings, Rollout
from aoi_agents.training.shared import MASKED
from aoi_gym.scenario import Scenario
from aoi_gym.scenario.model_scales import model_scales


class CentralLearner(ModelLearner):
    """A winner pays its harm to the others. Logits are net of rents, which follow the prices."""

    def __init__(self, scenario: Scenario, seed: int) -> None:
        super().__init__(scenario, seed, ModelSettings())
        cells = self.simulator.cells
        self.carried["rents"] = np.zeros(len(cells.system.resources))
        self._needs = needs = cells.beyond_idling
        #: (needs, resources)
        self._amounts = np.zeros((len(needs.starts) - 1, len(needs.capacities)))
        self._amounts[
            np.repeat(range(len(self._amounts)), np.diff(needs.starts)), needs.resources
        ] = needs.amounts

    def _play(self) -> int:
        self._stakes = (self.temperature * self._units)[:, None]
        self._rents = (self._amounts @ self.carried["rents"])[np.maximum(self._needs.of_cell, 0)]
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
            self._move_rents(rollout)
        self._settled = True
        return np.array(self._harms) / self._units

    def _move_rents(self, rollout: Rollout) -> None:
        """Towards those at which the winners' prices are 0 on average."""
        paid = np.take_along_axis(rollout.prices, rollout.actions[..., None], 3) * self._stakes
        needs, size = self._needs.of_cell[rollout.cells].ravel(), len(self._amounts)
        per_unit = self._amounts / np.maximum((self._amounts**2).sum(axis=1), 1e-300)[:, None]
        excess = np.bincount(needs, paid.ravel(), size) @ per_unit
        users = np.bincount(needs, minlength=size) @ (self._amounts > 0)
        rents, rate = (
            self.carried["rents"],
            self._settings.channel_price_gain * (1 - 0.9 * self.share_done),
        )
        rents[:] = np.maximum(rents + rate * excess / np.maximum(users, 1), 0)

    def agent_tensors(self) -> dict[str, np.ndarray]:
        system = self.simulator.system
        by_name = dict(zip(system.resources, self.carried["rents"], strict=True))
        rents = np.zeros((len(system.types), max(len(each.resources) for each in system.types)))
        for own, device in zip(rents, system.types, strict=True):
            own[: len(device.resources)] = [by_name[name] for name in device.resources]
        stake = self.temperature * model_scales(system).penalty
        return super().agent_tensors() | {"stake": stake, "rents": rents}
