"""What an index policy supplies, and checking it."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from aoi_gym.core.errors import InputError
from aoi_gym.core.kernels.selection import LARGEST_WEIGHT


@dataclass(frozen=True)
class Weights:
    """What starting each job is worth at each age, against 0 for waiting.

    At debt Q a local job weighs `local - local_per_debt * Q`, and an offload likewise. A device
    bids for a channel with the offload's weight or, if less, with what offloading saves over
    computing locally. That saving is the difference of the two weights unless `saving` is given.
    Then, while it is above `hold`, the device waits for a channel rather than compute locally.

    A bid also falls by `per_at_edge` for each job at the edge, and by
    `per_sending` for each transmission, those that have just won a channel included.
    """

    local: ArrayLike = -math.inf
    offload: ArrayLike = -math.inf
    local_per_debt: float = 0.0
    offload_per_debt: float = 0.0
    saving: ArrayLike | None = None
    saving_per_debt: float = 0.0
    hold: float = math.inf
    per_sending: float = 0.0
    per_at_edge: float = 0.0


def slopes_of(weights: Weights) -> tuple[float, float, float, float]:
    """Per unit of debt: the local weight, the offload's and the saving. And then `hold`."""
    if not isinstance(weights, Weights):
        raise InputError("an index policy's weights method must return aoi_gym.Weights")
    local, offload = weights.local_per_debt, weights.offload_per_debt
    saving, hold = weights.saving_per_debt, weights.hold
    if weights.saving is None:
        saving, hold = offload - local, math.inf
    if not np.isfinite([local, offload, saving, weights.per_sending, weights.per_at_edge]).all():
        raise InputError("a weight per unit of debt, or per job, is not a finite number")
    return local, offload, saving, hold


def rows_of(weights: Weights, ages: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """(3, *shape): the local weights, the offloads' and the savings. `ages` is the last axis."""
    rows = np.empty((3, *shape))
    for row, given in zip(rows, (weights.local, weights.offload, weights.saving), strict=True):
        if given is None:
            row[:] = rows[1] - rows[0]
            continue
        try:
            row[:] = np.clip(np.asarray(given, float), -LARGEST_WEIGHT, LARGEST_WEIGHT)
        except ValueError:
            raise InputError(
                f"weights of shape {np.shape(given)} do not match the ages given"
            ) from None
    if (wrong := np.isnan(rows).reshape(-1, len(ages)).any(axis=0)).any():
        raise InputError(f"the policy's weight at age {ages[wrong.argmax()]:.0f} is NaN")
    return rows
