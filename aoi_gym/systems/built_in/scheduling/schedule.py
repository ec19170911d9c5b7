"""Algorithm 1 for weights that are worked out in Python."""

import numpy as np
from numpy.typing import ArrayLike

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
    allowed = checked_masks(masks, local.shape)
    scratch = new_bids(local.shape[1]), new_requests(local.shape[1])
    age_index.schedule(local, offload, allowed, free, *scratch, actions)
    return actions.reshape(np.shape(local_weights))


def checked_masks(masks: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
    """Masks that go device by device, with any of their axes joined, as a new (B, N, 3) array."""
    allowed, (runs, devices) = np.array(masks, dtype=bool, order="C"), shape
    layouts = [(runs, devices, 3), (runs, 3 * devices), (runs * devices, 3), (3 * runs * devices,)]
    sizes = [size for size in allowed.shape if size != 1]
    if sizes not in ([size for size in layout if size != 1] for layout in layouts):
        raise InputError(
            f"the masks have the shape {allowed.shape}; they should hold 3 booleans for each of "
            f"{devices} devices, device by device, in each of {runs} rows"
        )
    return allowed.reshape(*shape, 3)


def checked_model_masks(masks: ArrayLike, runs: int, has_action: np.ndarray) -> np.ndarray:
    """An environment's masks for device models, or padded ones, as a new (B, N, A) array."""
    given, allowed = np.asarray(masks, bool), np.zeros((runs, *has_action.shape), bool)
    if given.shape[-2:] == has_action.shape and given.size == allowed.size:
        allowed |= given & has_action
    elif given.size == runs * has_action.sum() and given.ndim <= 2:
        allowed[:, has_action] = given.reshape(runs, -1)
    else:
        raise InputError(
            f"the masks have the shape {given.shape}; they should hold {has_action.sum()} "
            f"booleans, for each device's actions in turn, in each of {runs} rows"
        )
    for _, device in np.argwhere(~allowed.any(axis=2)):
        raise InputError(f"these masks allow device {device} no action; they go device by device")
    return allowed
