"""One device alone, with an energy budget and a price on channel time."""

import math
from typing import NamedTuple

import numpy as np

from aoi_gym.bounds.price_search import Plan, Settlement, settle
from aoi_gym.errors import BoundError, PenaltyOverflowError
from aoi_gym.kernels.cycles import best_cycles
from aoi_gym.scenario.system import DeviceType

# The entries of `Plan.rates`. BEYOND is the share of time spent waiting past the age cap.
PENALTY, LOCAL_RATE, OFFLOAD_RATE, BEYOND = range(4)


class Values(NamedTuple):
    """The device's optimal values at the settled prices."""

    gain: float  # priced cost per slot
    handicap: float  # how much more the future costs after an offload than after a local job


class DeviceProblem:
    """Jobs start at ages up to `cap`. Waiting longer is charged the least that it could cost, so
    the result is a lower bound for any cap, and exact if no time is spent beyond it."""

    def __init__(self, device: DeviceType, cap: int) -> None:
        self.device = device
        # A missing job borrows the other's tables and is priced out.
        present = [job for job in device.jobs if job]
        jobs = present[0], present[-1]
        for job in present:
            job.penalty_skipped  # noqa: B018  (refuses a penalty whose mean is not finite)
        slopes = [job.penalty_after(np.arange(cap + 1)) for job in present]
        self.cap = int(min(np.searchsorted(slope, 1e280) for slope in slopes)) - 1
        self.overflows = self.cap < cap
        if self.cap < max(job.length.most for job in jobs):
            raise PenaltyOverflowError(
                "the penalty overflows within two jobs; use a flatter penalty or shorter delays"
            )
        self.slopes = np.array([slopes[0][: self.cap + 1], slopes[-1][: self.cap + 1]])
        self._costs = np.zeros_like(self.slopes)
        np.cumsum(self.slopes[:, :-1], axis=1, out=self._costs[:, 1:])
        self.ceiling = float(self.slopes[:, -1].min())
        self._pmfs = jobs[0].length.pmf, jobs[1].length.pmf
        self._least = jobs[0].length.least, jobs[1].length.least
        self._energies = jobs[0].energy, jobs[1].energy
        self.channel_time = device.offload.channel_time if device.offload else 0.0
        positive = self.slopes[self.slopes > 0]
        self.least_slope = float(positive.min()) if positive.size else 1.0
        self._guess = self.least_slope / max(*self._energies, 1e-100)

    def solve(self, channel_price: float) -> Settlement:
        found = settle(
            lambda price: self.cheapest(price, channel_price), self.device.budget, self._guess
        )
        self._guess = found.price or self._guess
        return found

    def cheapest(self, energy_price: float, channel_price: float) -> Plan:
        toll = channel_price * self.channel_time
        prices = (
            energy_price * self._energies[0] if self.device.local else math.inf,
            energy_price * self._energies[1] + toll if self.device.offload else math.inf,
        )
        guess = min(self.least_slope + min(prices), self.ceiling)
        gain, penalty, local, offload, handicap = best_cycles(
            self._costs, self.slopes, self._pmfs, self._least, prices, guess
        )
        if not math.isfinite(gain):
            raise BoundError("the penalty is too steep for a device's policy to be found")
        if gain > self.ceiling:
            rates = np.array([self.ceiling, 0.0, 0.0, 1.0])
            return Plan(self.ceiling, 0.0, self.ceiling, rates, Values(self.ceiling, handicap))
        energy = local * self._energies[0] + offload * self._energies[1]
        rates = np.array([penalty, local, offload, 0.0])
        return Plan(penalty + offload * toll, energy, gain, rates, Values(gain, handicap))
