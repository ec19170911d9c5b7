"""The actions of a system's devices, and the checks of what a policy hands in."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from aoi_gym.core.errors import InputError


class Actions:
    """Each device picks one of a few by its number. A mask is (B, N, A), for A at the most."""

    def __init__(self, names: Sequence[Sequence[str]], group_of: np.ndarray) -> None:
        self.names = names  #: by group
        self.counts = np.array([len(own) for own in names])[group_of]  #: by device
        self.shape = self.counts.shape  #: of one run's actions
        self._group_of = group_of

    def space(self) -> spaces.MultiDiscrete:
        return spaces.MultiDiscrete(self.counts.copy())

    @cached_property
    def exists(self) -> np.ndarray:
        """(N, A): whether each device has each action."""
        return np.arange(self.counts.max()) < self.counts[:, None]

    @cached_property
    def _all_alike(self) -> bool:
        return bool(self.exists.all())

    def flat_masks(self, masks: np.ndarray) -> np.ndarray:
        """Masks as environments give them: each device's own actions, end to end."""
        return masks.reshape(len(masks), -1) if self._all_alike else masks[:, self.exists]

    def checked(self, actions: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
        """As a new array of int64, or an error that says what is wrong with them."""
        try:
            asked = np.asarray(actions)
        except ValueError:
            raise InputError(f"the action is ragged; it should have the shape {shape}") from None
        if asked.shape != shape:
            raise InputError(
                f"the action has the shape {asked.shape}; it should be {shape}, one per device"
            )
        if asked.dtype.kind not in "biuf":
            raise InputError(f"{self.meaning(0)}, but these are of type {asked.dtype}")
        right = (asked >= 0) & (asked < self.counts)
        if asked.dtype.kind == "f":
            right &= asked == asked.round()
        if not right.all():
            place = tuple(np.argwhere(~right)[0])
            device = place[-1]
            raise InputError(
                f"{self.meaning(device)}, but device {device} was given {asked[place]}"
            )
        return np.array(asked, dtype=np.int64, order="C")

    def meaning(self, device: int) -> str:
        *first, last = (f"{n} ({x})" for n, x in enumerate(self.names[self._group_of[device]]))
        choices = f"{', '.join(first)} or {last}" if first else last
        return f"an action is {choices}"


def checked_masks(masks: ArrayLike, runs: int, exists: np.ndarray) -> np.ndarray:
    """An environment's masks, or padded ones, with any of their axes joined, as a new (B, N, A)."""
    given, (devices, width), total = np.asarray(masks, bool), exists.shape, int(exists.sum())

    def fits(*layouts: tuple[int, ...]) -> bool:
        sizes = [size for size in given.shape if size != 1]
        return sizes in ([size for size in layout if size != 1] for layout in layouts)

    allowed = np.zeros((runs, devices, width), bool)
    if given.size == allowed.size and fits(
        allowed.shape, (runs, exists.size), (runs * devices, width), (allowed.size,)
    ):
        allowed |= given.reshape(allowed.shape) & exists
    elif fits((runs, total), (runs * total,)):
        allowed[:, exists] = given.reshape(runs, total)
    else:
        raise InputError(
            f"the masks have the shape {given.shape}; they should hold {total} booleans, for the "
            f"actions of {devices} devices, device by device, in each of {runs} rows"
        )
    return allowed
