"""The units in which the shared network sees a device, and what tells the types apart."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from aoi_agents.running.released.kernels import EXTENDED_INPUTS, ROW_INPUTS, STATE_INPUTS, TRAITS

INPUTS = STATE_INPUTS + TRAITS  # in the paper's model


def count_inputs(feature_rows: Iterable[str] | None) -> int:
    """For an extended scenario with these further rows, or None for the paper's model."""
    if feature_rows is None:
        return INPUTS
    return INPUTS + EXTENDED_INPUTS + sum(ROW_INPUTS[row] for row in feature_rows)


class Profile(NamedTuple):
    """What an agent keeps about each type of device that it was trained on."""

    cycle: np.ndarray
    job: np.ndarray
    debt: np.ndarray
    traits: np.ndarray  # (types, TRAITS)
    stake: np.ndarray  # the penalty's unit per slot that an offload holds a channel

    def take(self, rows: np.ndarray) -> "Profile":
        return Profile(*(column[rows] for column in self))
