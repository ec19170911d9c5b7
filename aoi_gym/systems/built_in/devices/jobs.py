"""The two ways to update, and the numbers of actions and stages."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from aoi_gym.core.errors import BoundError, PenaltyOverflowError
from aoi_gym.systems.built_in.devices.distribution import DIRECT_PRODUCTS, SlotDistribution
from aoi_gym.systems.built_in.devices.penalties import PenaltyKind

# An action starts the stage of the same number.
WAIT, LOCAL, OFFLOAD = 0, 1, 2
IDLE, COMPUTING, TRANSMITTING, AT_EDGE = 0, 1, 2, 3


@dataclass(frozen=True, eq=False)
class Job:
    """One way for a device to update: computing locally, or offloading."""

    penalty: PenaltyKind
    powered: SlotDistribution  # the stage that spends energy: computing or transmitting
    edge: SlotDistribution | None  # the stage after it, for an offload
    power: float  # energy per powered slot
    reserve: float  # the energy that the debt limit sets aside

    @cached_property
    def length(self) -> SlotDistribution:
        """The whole job, in slots."""
        return self.powered.plus(self.edge) if self.edge else self.powered

    @property
    def energy(self) -> float:
        """The mean energy of one job."""
        return self.power * self.powered.mean

    @property
    def channel_time(self) -> float:
        return self.powered.mean if self.edge else 0.0

    @property
    def server_time(self) -> float:
        """The mean slots of service at the edge, for a job that gets there."""
        return self.edge.mean if self.edge else 0.0

    @cached_property
    def penalty_on_arrival(self) -> float:
        """E[f(D)], for a job of D slots."""
        return self._expect(self.penalty(self.length.slots))

    @cached_property
    def penalty_skipped(self) -> float:
        """E[F(D − 1)]: the sum of f over the ages that a job of D slots jumps past."""
        with np.errstate(over="ignore"):
            sums = np.cumsum(self.penalty(np.arange(self.length.most)))
        return self._expect(sums[self.length.least - 1 :])

    def _expect(self, values: np.ndarray) -> float:
        if not np.isfinite(values[-1]):
            raise PenaltyOverflowError(
                f"the penalty overflows within one job of {self.length.most:,} slots; "
                "use a flatter penalty or shorter delays"
            )
        terms = self.length.pmf * values
        if self.length.endless:
            far = np.cumsum(self.length.pmf[::-1])[::-1] < 1e-15
            # A deadline that only the far tail misses is no reason to refuse.
            least = values[(values > 0).argmax()]
            if terms[far].sum() > 1e-6 * (terms.sum() + least):
                raise BoundError(
                    "the penalty grows about as fast as the delay's tail falls, so its mean over "
                    "a job is infinite or too uncertain; use a flatter penalty or a bounded delay"
                )
        return float(terms.sum())

    def paper_weight(self, ages: np.ndarray) -> np.ndarray:
        """The paper's W(x): what starting this job at age x is worth."""
        peaks = np.maximum(ages + (self.length.mean - 1), 0)
        with np.errstate(over="ignore", invalid="ignore"):
            weights = ages * self.penalty(peaks) - self.penalty.integral(peaks)
        return np.where(np.isfinite(weights), weights + self.penalty_skipped, np.inf)

    def penalty_after(self, ages: np.ndarray) -> np.ndarray:
        """E[f(h + D)] for consecutive whole ages h."""
        length = self.length
        values = self.penalty(np.arange(ages[0] + length.least, ages[-1] + length.most + 1))
        means = np.full(len(ages), np.inf)
        finite = values[values < 1e300]
        if len(finite) >= len(length.pmf):
            means[: len(finite) - len(length.pmf) + 1] = _sliding_means(finite, length.pmf)
        return means


def _sliding_means(values: np.ndarray, pmf: np.ndarray) -> np.ndarray:
    count = len(values) - len(pmf) + 1
    if count * len(pmf) <= DIRECT_PRODUCTS:
        return np.correlate(values, pmf)
    from scipy.signal import fftconvolve

    # The transform's error follows the largest value, so the small end is worked out apart.
    means = np.maximum.accumulate(fftconvolve(values, pmf[::-1], mode="valid"))
    unsure = int(np.searchsorted(means, 1e-7 * values[-1]))
    if unsure > 0.9 * count:
        raise BoundError(
            "the penalty is too steep to average over delays this long; use longer slots"
        )
    if unsure:
        means[:unsure] = _sliding_means(values[: unsure + len(pmf) - 1], pmf)
    return means
