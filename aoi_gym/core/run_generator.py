"""The `rng` that a user's array function draws from."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from aoi_gym.core.errors import InputError
from aoi_gym.core.kernels.draws import fill_uniform

Shape = int | Sequence[int] | None


class RunGenerator:
    """One slot's random numbers for a batch of runs. The methods are named as NumPy's.

    Each call gives (runs, N), or (runs, *shape) with a `shape`. NumPy's `size` counts the runs too.
    A run's numbers follow from its seed, its slot and the number of the call alone, so every
    policy and every size of batch meets the same ones.
    """

    def __init__(self, keys: np.ndarray, slots: np.ndarray, devices: int) -> None:
        self._keys, self._slots = np.array(keys), np.array(slots)
        self._devices, self._calls = devices, 0

    def random(self, size: Shape = None, *, shape: Shape = None) -> np.ndarray:
        """Uniform between 0 and 1."""
        runs, own = len(self._keys), _axes(self._devices if shape is None else shape)
        if size is not None:
            if shape is not None or _axes(size)[:1] != (runs,):
                raise InputError(
                    f"rng is asked for the size {size}, but draws for {runs:,} run(s) at once; "
                    "leave the size out for (runs, N), or give one run's as `shape=`"
                )
            own = _axes(size)[1:]
        drawn = np.empty((runs, math.prod(own)))
        fill_uniform(self._keys, self._slots, self._calls, drawn)
        self._calls += 1
        return drawn.reshape(runs, *own)

    def normal(
        self, loc: ArrayLike = 0, scale: ArrayLike = 1, size: Shape = None, *, shape: Shape = None
    ) -> np.ndarray:
        from scipy.special import ndtri

        return np.add(loc, np.multiply(scale, ndtri(self.random(size, shape=shape))))

    def exponential(
        self, scale: ArrayLike = 1, size: Shape = None, *, shape: Shape = None
    ) -> np.ndarray:
        return np.multiply(scale, -np.log(self.random(size, shape=shape)))

    def integers(
        self, low: int, high: int | None = None, size: Shape = None, *, shape: Shape = None
    ) -> np.ndarray:
        """From `low` up to but without `high`, or from 0 up to `low`."""
        low, high = (0, low) if high is None else (low, high)
        return low + (self.random(size, shape=shape) * (high - low)).astype(np.int64)


def _axes(shape: int | Sequence[int]) -> tuple[int, ...]:
    return tuple(np.atleast_1d(shape).tolist())
