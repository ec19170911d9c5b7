"""Reading observations: their rows by name, and the masks that follow from them."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from aoi_gym.core.errors import InputError
from aoi_gym.core.jit.records import count_blocks
from aoi_gym.systems.built_in.devices.features import BASE_ROWS, FEATURE_ROWS
from aoi_gym.systems.built_in.engine.kernels import masks, state
from aoi_gym.systems.built_in.engine.packing import with_ceilings

_BaseRows = NamedTuple("_BaseRows", [(name, np.ndarray) for name in BASE_ROWS])  # type: ignore[misc]


class BuiltInRows(_BaseRows):
    """The rows of a batch of observations, each (B, N). One that the scenario lacks is None."""

    whole: np.ndarray  # (B, rows × N), as it was given
    rows: dict[str, np.ndarray]  # all of them, by name

    def __getattr__(self, name: str) -> Any:
        if name in FEATURE_ROWS:
            return None
        raise AttributeError(f"an observation has no row {name!r}")

    @classmethod
    def named(cls, observation: ArrayLike, names: Sequence[str], devices: int) -> Self:
        obs = np.asarray(observation, dtype=np.float32)
        if obs.ndim not in (1, 2) or obs.shape[-1] != len(names) * devices or not obs.size:
            raise InputError(
                f"an observation of these {devices} devices has {len(names) * devices} numbers, "
                f"but this one has the shape {obs.shape}; is it from another scenario?"
            )
        rows = dict(zip(names, obs.reshape(-1, len(names), devices).swapaxes(0, 1), strict=True))
        seen = cls(*map(rows.get, BASE_ROWS))
        vars(seen).update(rows, rows=rows)
        seen.whole = np.atleast_2d(obs)
        return seen

    @property
    def idle(self) -> np.ndarray:
        return self.computing + self.transmitting + self.at_edge == 0

    def free_channels(self, channels: int) -> np.ndarray:
        return channels - self.transmitting.sum(axis=1).astype(np.int64)

    def masks(self, channels: int, ceilings: np.ndarray) -> np.ndarray:
        """(B, N, 3): the environment's masks, given `pack_admission`.

        `System.start_ceilings` will do where no device is paced and no sample expires.
        """
        admission = ceilings
        if admission.dtype != state.Admission.dtype:
            admission = np.zeros(count_blocks(ceilings.shape[1]), state.Admission.dtype)
            admission["backstop"], admission["sample_lifetime"] = -np.inf, np.inf
            with_ceilings(admission, ceilings)
        rows = np.empty((4, *self.age.shape), np.float32)
        rows[0], rows[1], rows[2] = self.idle, self.age, self.debt
        rows[3] = -1 if self.sample_age is None else self.sample_age
        allowed = np.empty((*self.age.shape, 3), bool)
        masks.masks_of_rows(admission, rows, self.free_channels(channels), allowed)
        return allowed
