"""Reading observations: their six rows, and the masks that follow from them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from aoi_gym.errors import InputError
from aoi_gym.kernels.state import FEATURES, LOCAL, OFFLOAD


class Observed(NamedTuple):
    """The rows of a batch of observations, each (B, N)."""

    age: np.ndarray
    elapsed: np.ndarray
    computing: np.ndarray
    transmitting: np.ndarray
    at_edge: np.ndarray
    debt: np.ndarray

    @classmethod
    def of(cls, observation: ArrayLike, num_devices: int) -> "Observed":
        """Split one observation, or a batch of them."""
        obs = np.asarray(observation, dtype=np.float32)
        if obs.ndim not in (1, 2) or obs.shape[-1] != FEATURES * num_devices or not obs.size:
            raise InputError(
                f"an observation of {num_devices} devices has {FEATURES * num_devices} numbers, "
                f"but this one has the shape {obs.shape}; is it from another scenario?"
            )
        return cls(*obs.reshape(-1, FEATURES, num_devices).swapaxes(0, 1))

    @property
    def idle(self) -> np.ndarray:
        return self.computing + self.transmitting + self.at_edge == 0

    def free_channels(self, channels: int) -> np.ndarray:
        return channels - self.transmitting.sum(axis=1).astype(np.int64)

    def masks(self, channels: int, ceilings: np.ndarray) -> np.ndarray:
        """(B, N, 3): the environment's masks, given `System.start_ceilings`."""
        idle = self.idle
        any_free = self.free_channels(channels)[:, None] > 0
        masks = np.ones((*idle.shape, 3), dtype=bool)
        masks[..., LOCAL] = idle & (self.debt <= ceilings[0])
        masks[..., OFFLOAD] = idle & (self.debt <= ceilings[1]) & any_free
        return masks
