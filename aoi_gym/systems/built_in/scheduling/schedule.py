"""Algorithm 1 for weights that are worked out in Python."""

import numpy as np
from numpy.typing import ArrayLike

from aoi_gym.core.actions import checked_masks
from aoi_gym.core.errors import InputError
from aoi_gym.core.kernels.selection import LARGEST_WEIGHT, new_bids, new_requests
from aoi_gym.systems.built_in.scheduling.kernels import age_index


def schedule(
    local_weights: ArrayLike, offload_weights: ArrayLike, masks: ArrayLike, free_channels: ArrayLike
) -> np.ndarray:
    """The allowed actions with the greatest total weight; waiting weighs 0.

    The weights are (N,) or (B, N), and the actions have their shape. `masks` has three booleans
    for each weight, and `free_channels` one number, or one for each row.
    """
    local, offload = (
        np.array(
            np.clip(np.asarray(weights, float), -LARGEST_WEIGHT, LARGEST_WEIGHT), order="C", ndmin=2
        )
        for weights in (local_weights, offload_weights)
    )
    if local.shape != offload.shape or local.ndim != 2:
        raise InputError(
            f"the weights should both be (N,) or (B, N), not {local.shape} and {offload.shape}"
        )
    if np.isnan(local).any() or np.isnan(offload).any():
        raise InputError("a weight is NaN")
    free = np.zeros(len(local), np.int64)
    free[:] = free_channels
    actions = np.empty(local.shape, np.int64)
    allowed = checked_masks(masks, len(local), np.ones((local.shape[1], 3), bool))
    scratch = new_bids(local.shape[1]), new_requests(local.shape[1])
    age_index.schedule(local, offload, allowed, free, *scratch, actions)
    return actions.reshape(np.shape(local_weights))
