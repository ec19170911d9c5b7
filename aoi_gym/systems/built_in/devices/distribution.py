"""The distribution of a delay, in whole slots."""

import hashlib
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

# Above this many products, a convolution goes through the Fourier transform.
DIRECT_PRODUCTS = 2e9


@dataclass(frozen=True, eq=False)
class SlotDistribution:
    """`pmf[i]` is the probability of `least + i` slots."""

    least: int
    pmf: np.ndarray
    endless: bool = False  # the true tail goes on, with less than 1e-18 of the probability

    @classmethod
    def of(
        cls, slots: np.ndarray, weights: np.ndarray, endless: bool = False
    ) -> "SlotDistribution":
        possible = weights > 0
        slots = slots[possible].astype(np.int64)
        pmf = np.bincount(slots - slots.min(), weights[possible])
        pmf = pmf / pmf.sum()
        pmf.flags.writeable = False
        return cls(int(slots.min()), pmf, endless)

    @property
    def most(self) -> int:
        return self.least + len(self.pmf) - 1

    @property
    def slots(self) -> np.ndarray:
        return np.arange(self.least, self.most + 1)

    @cached_property
    def mean(self) -> float:
        return self.least + float(np.sum(self.pmf * np.arange(len(self.pmf))))

    @cached_property
    def hazards(self) -> np.ndarray:
        """[d]: the probability of exactly d slots, given at least d."""
        return np.concatenate([np.zeros(self.least), self.pmf / np.cumsum(self.pmf[::-1])[::-1]])

    @cached_property
    def is_geometric(self) -> bool:
        """Whether it has no memory: it ends with the same probability in every slot."""
        hazards = self.hazards[1 : self.quantile(1 - 1e-9) + 1]
        return self.endless and self.least == 1 and bool(np.ptp(hazards) < 1e-7 * hazards[0])

    @property
    def period(self) -> int:
        """The greatest number of slots of which it is always a multiple."""
        return int(np.gcd.reduce(self.slots[self.pmf > 0]))

    def survival(self) -> np.ndarray:
        """[d]: the probability of more than d slots."""
        return np.concatenate([np.ones(self.least), np.cumsum(self.pmf[:0:-1])[::-1], [0.0]])

    def fingerprint(self) -> Hashable:
        return self.least, hashlib.sha256(self.pmf.round(15).tobytes()).digest()

    def capped(self, most: int) -> "SlotDistribution":
        return SlotDistribution.of(np.minimum(self.slots, most), self.pmf)

    def thinned(self, values: int) -> "SlotDistribution":
        """Rounded down to at most this many values."""
        stride = -(-len(self.pmf) // values)
        if np.count_nonzero(self.pmf) <= values:
            return self
        return SlotDistribution.of(self.slots - (self.slots - self.least) % stride, self.pmf)

    def quantile(self, share: float) -> int:
        return min(self.least + int(np.searchsorted(np.cumsum(self.pmf), share - 1e-12)), self.most)

    def plus(self, other: "SlotDistribution") -> "SlotDistribution":
        """The distribution of the sum of two independent delays."""
        if len(self.pmf) * len(other.pmf) <= DIRECT_PRODUCTS:
            pmf = np.convolve(self.pmf, other.pmf)
        else:
            from scipy.signal import fftconvolve

            pmf = fftconvolve(self.pmf, other.pmf)
            pmf[pmf < 1e-15 * pmf.max()] = 0  # rounding noise
        slots = self.least + other.least + np.arange(len(pmf))
        return SlotDistribution.of(slots, pmf, self.endless or other.endless)


NO_DELAY = SlotDistribution.of(np.zeros(1), np.ones(1))
