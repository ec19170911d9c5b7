"""One type of device's term of P4, and the tangents that stand in for it."""

import math

import numpy as np
from numpy.typing import ArrayLike

from aoi_gym.core.errors import PenaltyOverflowError
from aoi_gym.mdp.truncation import negligible_cost
from aoi_gym.systems.built_in.devices.features import DeviceType

_NEVER = 1e15  # the peak age of a device that does not update
_STEEPEST_STEP = 30.0  # how many times the penalty may grow from one tangent to the next


class DeviceTerm:
    """Job rates are handled as shares of the largest that the budget and the channels allow."""

    def __init__(self, device: DeviceType, channels_each: float, fair_share: float) -> None:
        self.device = device
        local, offload = device.jobs
        self._energies = np.array([job.energy if job else 0.0 for job in device.jobs])
        self._lengths = np.array([job.length.mean if job else 0.0 for job in device.jobs])
        self._channel_time = offload.channel_time if offload else 0.0
        affordable = [
            (device.budget / job.energy if job.energy else math.inf) if job else 0.0
            for job in device.jobs
        ]
        if offload:
            affordable[1] = min(affordable[1], channels_each / self._channel_time)
        # P4 lets a device with free local jobs start them infinitely often.
        self._free = math.isinf(affordable[0])
        self._largest = np.array([0.0 if self._free else affordable[0], affordable[1]])
        self.energy_use = self._largest * self._energies / device.budget
        self.channel_use = self._largest[1] * self._channel_time
        self._youngest = min(job.length.mean for job in device.jobs if job) - 1
        self.unbounded = bool(
            self._free
            and local
            and local.paper_weight(np.zeros(1))[0] > 1e-12 * local.penalty_skipped
        )
        self._peaks = np.zeros(0)
        self.tangents = np.zeros((0, 3))  # f(G), and what a whole share of each rate takes off it

        share = min(1.0, fair_share / self.channel_use) if offload else 0.0
        self._set(np.array([1 - share * self.energy_use[1], share]))
        if not np.isfinite(self.tangents_at(np.array([self.peak_age]))).all():
            raise PenaltyOverflowError(
                "the penalty overflows at the ages that the budget and channels force; "
                "use a flatter penalty"
            )
        self.add_tangents([self.peak_age])
        self._rescale(self.peak_age)
        for _ in range(0 if self._free else 3):
            self.add_tangents([self._step(self._peaks[0], 0), self._step(self._peaks[-1], _NEVER)])

    def _set(self, shares: np.ndarray) -> None:
        self._shares = shares / max(1.0, self.energy_use @ shares)
        rates = self._shares * self._largest
        if self._free:
            rates[0], self.peak_age = math.inf, float(self._lengths[0] - 1)
        else:
            cycles = max(rates.sum(), 1 / _NEVER)
            self.peak_age = float((1 + rates @ (self._lengths - 1)) / cycles)
        self.rates: tuple[float, float] = tuple(rates.tolist())
        self.energy_shares: tuple[float, float] = tuple((self._shares * self.energy_use).tolist())
        self.busy = float(rates @ self._lengths)

    def tangents_at(self, peaks: np.ndarray) -> np.ndarray:
        columns = [self.device.penalty(peaks)]
        for job, largest in zip(self.device.jobs, self._largest, strict=True):
            weights = job.paper_weight(peaks - (job.length.mean - 1)) if job else 0 * peaks
            columns.append(largest * weights if largest else 0 * peaks)
        return np.transpose(columns)

    def add_tangents(self, peaks: ArrayLike) -> None:
        new = np.setdiff1d(peaks, self._peaks)
        tangents = self.tangents_at(new)
        finite = np.isfinite(tangents).all(axis=1)
        self._peaks, order = np.unique([*self._peaks, *new[finite]], return_index=True)
        self.tangents = np.concatenate([self.tangents, tangents[finite]])[order]

    @property
    def corners(self) -> np.ndarray:
        """(4, 2): the corners of the shares that the budget allows."""
        return np.array([[0, 0], [1, 0], [0, 1], [1 - self.energy_use[1], 1]])

    def slack(self, peaks: np.ndarray) -> np.ndarray:
        """(peaks, 4): not negative where a corner's peak age is at most that peak."""
        rates = self.corners * self._largest
        return peaks[:, None] * rates.sum(axis=1) - 1 - rates @ (self._lengths - 1)

    def around(self, peak: float, log_steps: np.ndarray) -> np.ndarray:
        """Peak ages near `peak`. With free local jobs there is only the one."""
        span = 0.0 if self._free else peak - self._youngest
        return peak + span * np.expm1(log_steps)

    def _step(self, start: float, towards: float) -> float:
        """A peak age on the way, near enough for its tangent to be of the same magnitude."""
        span = start - self._youngest
        step = min(max(towards - start, -0.75 * span), 3 * span)
        ends = start + step * 0.5 ** np.arange(12)
        here, there = self.device.penalty(start), self.device.penalty(ends)
        gentle = (there / _STEEPEST_STEP <= here) & (here / _STEEPEST_STEP <= there)
        return float(ends[gentle.argmax()])

    def _rescale(self, peak: float) -> None:
        tangent = self.tangents_at(np.array([peak]))[0]
        size = tangent[0] + np.abs(tangent[1:]) @ self._shares
        self.scale = float(
            size or self.tangents.max() or negligible_cost(self.device.penalty, 1) or 1e-300
        )

    def move_to(self, shares: np.ndarray) -> float:
        """Take a solution's rates, add tangents around it, and return the term's true value."""
        self._set(shares)
        peak, peaks = self.peak_age, self._peaks
        if not self._free:
            place = int(np.searchsorted(peaks, peak))
            if 0 < place < len(peaks):
                self.add_tangents(
                    [(peaks[place - 1] + 2 * peak) / 3, peak, (2 * peak + peaks[place]) / 3]
                )
            else:
                self.add_tangents([self._step(peaks[min(place, len(peaks) - 1)], peak)])
        self._rescale(min(peak, self._peaks[-1]))
        tangent = self.tangents_at(np.array([peak]))[0]
        finite = np.isfinite(tangent).all()
        return float(tangent[0] - tangent[1:] @ self._shares) if finite else math.inf

    def dual_bound(self, multipliers: np.ndarray, channel_price: float) -> float:
        """The least that this mixture of the tangents, plus the price of the channel, can be."""
        level, local, offload = multipliers @ self.tangents / multipliers.sum()
        offload -= channel_price * self.channel_use
        return float(level - max(0, local, offload, offload + local * (1 - self.energy_use[1])))
