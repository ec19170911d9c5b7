"""NCC and CIB: Algorithm 1 with a job's worth taken from the picture instead of the age."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from aoi_baselines.paper_policies import MaxWeight
from aoi_gym.errors import InputError
from aoi_gym.policies import schedule
from aoi_gym.policies.scheduling import checked_masks
from aoi_gym.scenario import ScenarioLike, load_scenario
from aoi_gym.scenario.system import EnergyMode, system_of
from aoi_gym.simulator import Observed
from aoi_gym.tracking.scoring import MODEL_ROWS, WITH_IOU, WITH_NCC


class _ContentPolicy(ABC):
    """The debts, their limit and V are Max-Weight's, so that only the worth of a job differs."""

    name: str
    observation_rows: int

    def __init__(
        self, scenario: ScenarioLike, V: float | None = None, energy: EnergyMode = "mask"
    ) -> None:
        self.scenario = load_scenario(scenario)
        self.V = MaxWeight(self.scenario, V).V
        system = system_of(self.scenario)
        powers = [(group.local_energy, group.transmit_energy) for group in self.scenario.devices]
        self._local_power, self._transmit_power = np.array(powers)[system.group_of].T
        self._ceilings = system.start_ceilings(energy)

    @abstractmethod
    def worth(self, last_row: np.ndarray) -> np.ndarray:
        """What a detection is worth to each device, from the observation's last row."""

    def predict(
        self,
        observation: np.ndarray,
        state: Any = None,
        episode_start: np.ndarray | None = None,
        deterministic: bool = True,
        action_masks: np.ndarray | None = None,
    ) -> tuple[np.ndarray, None]:
        """The actions for one observation, or for a batch."""
        devices, channels = len(self._local_power), self.scenario.channels
        obs = np.atleast_2d(observation)
        if obs.shape[1:] != (self.observation_rows * devices,):
            raise InputError(
                f"{self.name} needs {self.observation_rows} rows of {devices} numbers, not "
                f"{np.shape(observation)}; it runs on video, as in aoi-gym track run"
            )
        seen = Observed.of(obs[:, : MODEL_ROWS * devices], devices)
        if action_masks is None:
            masks = seen.masks(channels, self._ceilings)
        else:
            masks = checked_masks(action_masks, seen.age.shape)
        worth, price = self.worth(obs[:, -devices:].astype(float)), self.V * seen.debt.astype(float)
        actions = schedule(
            worth - price * self._local_power,
            worth - price * self._transmit_power,
            masks,
            seen.free_channels(channels),
        )
        return (actions if np.ndim(observation) == 2 else actions[0]), None


class NCC(_ContentPolicy):
    """A detection is worth 1 − NCC. It takes the observations of `AoITracking-v0`."""

    name = "ncc"
    observation_rows = WITH_NCC

    def worth(self, last_row: np.ndarray) -> np.ndarray:
        return 1 - last_row


class CIB(_ContentPolicy):
    """An oracle: a detection is worth 1 − the current IoU, and nothing if the object is absent.

    It takes an observation of `AoITracking-v0` followed by each device's IoU, NaN if absent.
    """

    name = "cib"
    observation_rows = WITH_IOU

    def worth(self, last_row: np.ndarray) -> np.ndarray:
        return np.nan_to_num(1 - last_row)
