"""NCC and CIB: Algorithm 1 with a job's worth taken from the picture instead of the age."""

from abc import abstractmethod

import numpy as np

from aoi_baselines.built_in.paper_policies import MaxWeight
from aoi_gym.core.errors import InputError
from aoi_gym.core.spec import EnergyMode
from aoi_gym.policies import schedule
from aoi_gym.policies.built_in.base import BuiltInPolicy
from aoi_gym.scenario import ScenarioLike
from aoi_gym.simulator import Observed
from aoi_gym.tracking.scoring import MODEL_ROWS, WITH_IOU, WITH_NCC


class _ContentPolicy(BuiltInPolicy):
    """The debts, their limit and V are Max-Weight's, so that only the worth of a job differs."""

    name: str
    observation_rows: int

    def __init__(
        self, scenario: ScenarioLike, V: float | None = None, energy: EnergyMode = "mask"
    ) -> None:
        super().__init__(scenario, energy)
        self.V = MaxWeight(self.scenario, V).V
        powers = [
            (group.local_energy, group.transmit_energy) for group in self.scenario.built_in_groups
        ]
        self._local_power, self._transmit_power = np.array(powers)[self.system.group_of].T

    @abstractmethod
    def worth(self, last_row: np.ndarray) -> np.ndarray:
        """What a detection is worth to each device, from the observation's last row."""

    def _read(self, observation: np.ndarray) -> Observed:
        devices, own = len(self._local_power), len(self.system.row_names)
        rows, obs = own + self.observation_rows - MODEL_ROWS, np.atleast_2d(observation)
        if obs.shape[1:] != (rows * devices,):
            raise InputError(
                f"{self.name} needs {rows} rows of {devices} numbers, not "
                f"{np.shape(observation)}; it runs on video, as in aoi-gym track run"
            )
        seen = Observed.of(obs[:, : own * devices], self.spec)
        vars(seen)["content"] = obs[:, -devices:]
        return seen

    def _decide(self, seen: Observed, masks: np.ndarray) -> np.ndarray:
        worth = self.worth(seen.content.astype(float))
        price = self.V * seen.debt.astype(float)
        return schedule(
            worth - price * self._local_power,
            worth - price * self._transmit_power,
            masks,
            seen.free_channels(self.system.channels),
        )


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
