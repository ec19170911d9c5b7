"""Which device is of which group and type, whatever the devices are."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from aoi_gym.core.errors import InputError, unknown

EnergyMode = Literal["mask", "cost"]


def require_energy_mode(energy: str) -> None:
    if energy not in ("mask", "cost"):
        raise InputError(unknown("energy mode", energy, ("mask", "cost")))


@dataclass(frozen=True, eq=False, kw_only=True)
class Population:
    """The arrays are indexed by device, unless their name says otherwise."""

    type_of_group: np.ndarray
    group_of: np.ndarray
    action_counts: np.ndarray

    @cached_property
    def type_of(self) -> np.ndarray:
        return self.type_of_group[self.group_of]

    @cached_property
    def first_groups(self) -> list[int]:
        """For each type, the first group that has it."""
        return np.unique(self.type_of_group, return_index=True)[1].tolist()

    @cached_property
    def type_counts(self) -> np.ndarray:
        return np.bincount(self.type_of)

    @cached_property
    def has_action(self) -> np.ndarray:
        """(N, A), where A is the most actions of any device."""
        return np.arange(self.action_counts.max()) < self.action_counts[:, None]

    @cached_property
    def _all_alike(self) -> bool:
        return bool(self.has_action.all())

    def flat_masks(self, masks: np.ndarray) -> np.ndarray:
        """(B, N, A) masks as environments give them: each device's own actions, end to end."""
        return masks.reshape(len(masks), -1) if self._all_alike else masks[:, self.has_action]
