"""The fast path for a device of the paper's model, whose best policy is a pair of age thresholds.

It ignores links, samples and the queue, so on the extended model it gives a weaker bound.
`kernels/renewal.py` has the mathematics.
"""

import math

import numpy as np

from aoi_gym.core.errors import BoundError, PenaltyOverflowError
from aoi_gym.mdp.process import COST, Prices, Solution
from aoi_gym.mdp.truncation import AT_CAP, LARGEST_PENALTY
from aoi_gym.systems.built_in.device_mdp.kernels.renewal import best_thresholds
from aoi_gym.systems.built_in.device_mdp.resources import (
    CHANNEL,
    ENERGY,
    LOCAL_JOBS,
    OFFLOADS,
    SERVER,
)
from aoi_gym.systems.built_in.devices.features import DeviceType


class RenewalSolver:
    """Jobs start at ages up to `cap`. Waiting longer is charged the least that it could cost, so
    the result is a lower bound for any cap, and exact if no time is spent beyond it."""

    gain = 0.0  # of the latest solution
    bias_difference = 0.0  # how much more the future costs after an offload than a local job

    def __init__(self, device: DeviceType, cap: int) -> None:
        self.device = device
        # A missing job borrows the other's tables and is priced out.
        present = [job for job in device.jobs if job]
        self._jobs = jobs = present[0], present[-1]
        for job in present:
            job.penalty_skipped  # noqa: B018  (refuses a penalty whose mean is not finite)
        slopes = [job.penalty_after(np.arange(cap + 1)) for job in present]
        self.cap = int(min(np.searchsorted(slope, LARGEST_PENALTY) for slope in slopes)) - 1
        self.overflows = self.cap < cap
        if self.cap < max(job.length.most for job in jobs):
            raise PenaltyOverflowError(
                "the penalty overflows within two jobs; use a flatter penalty or shorter delays"
            )
        self.slopes = np.array([slopes[0][: self.cap + 1], slopes[-1][: self.cap + 1]])
        self._costs = np.zeros_like(self.slopes)
        np.cumsum(self.slopes[:, :-1], axis=1, out=self._costs[:, 1:])
        self._never_updating = float(self.slopes[:, -1].min())
        self._pmfs = jobs[0].length.pmf, jobs[1].length.pmf
        self._least = jobs[0].length.least, jobs[1].length.least
        self._uses = jobs[0].energy, jobs[1].energy, jobs[1].channel_time, jobs[1].server_time
        positive = self.slopes[self.slopes > 0]
        self.least_slope = float(positive.min()) if positive.size else 1.0

    @property
    def least_energy_price(self) -> float:
        """About the least at which the device would wait a slot longer."""
        return self.least_slope / (max(self._uses[:2]) or 1.0)

    def solve(self, prices: Prices) -> Solution:
        (computing, sending, channel, server), energy = self._uses, prices.get(ENERGY, 0.0)
        shared = prices.get(CHANNEL, 0.0) * channel + prices.get(SERVER, 0.0) * server
        by_job = (
            energy * computing if self.device.local else math.inf,
            energy * sending + shared if self.device.offload else math.inf,
        )
        guess = min(self.least_slope + min(by_job), self._never_updating)
        self.gain, cost, local, offload, self.bias_difference = best_thresholds(
            self._costs, self.slopes, self._pmfs, self._least, by_job, guess
        )
        if not math.isfinite(self.gain):
            raise BoundError("the penalty is too steep for a device's policy to be found")
        if gives_up := self.gain > self._never_updating:
            self.gain, cost, local, offload = self._never_updating, self._never_updating, 0.0, 0.0
        rates = {
            COST: cost,
            ENERGY: local * computing + offload * sending,
            CHANNEL: offload * channel,
            SERVER: offload * server,
            LOCAL_JOBS: local,
            OFFLOADS: offload,
            AT_CAP: float(gives_up),
        }
        return Solution([rates], self.gain)
