"""The natural units of a scenario, worked out from its parameters alone."""

import math
from typing import NamedTuple

import numpy as np

from aoi_gym.errors import PenaltyOverflowError
from aoi_gym.kernels.state import AGE, DEBT, ELAPSED, FEATURES
from aoi_gym.scenario.system import DeviceType, System

_LONGEST_CYCLE = 2.0**20


class Scales(NamedTuple):
    """One entry for each type of device."""

    cycle: np.ndarray  # slots between updates, on its budget and an equal share of the channels
    penalty: np.ndarray  # how far the penalty rises in a cycle
    job: np.ndarray  # the mean slots of the longer job
    debt: np.ndarray  # the most with which every job may start; infinite if no debt can arise

    @classmethod
    def of(cls, system: System) -> "Scales":
        offloaders = sum(
            count
            for device, count in zip(system.types, system.type_counts, strict=True)
            if device.offload
        )
        share = system.channels / max(offloaders, 1)
        return cls(*np.array([_scales(device, share) for device in system.types]).T)

    def of_observations(self, type_of: np.ndarray) -> np.ndarray:
        """(6N,): the unit of each number in an observation."""
        units = np.ones((FEATURES, len(type_of)), np.float32)
        units[[AGE, ELAPSED, DEBT]] = np.array([self.cycle, self.job, self.debt])[:, type_of]
        return units.ravel()


def _scales(device: DeviceType, channel_share: float) -> tuple[float, float, float, float]:
    jobs = [job for job in device.jobs if job]
    quickest = min(job.length.mean for job in jobs)
    cycle = min(max(1 / _update_rate(device, channel_share), quickest), _LONGEST_CYCLE)
    # A deadline costs nothing at first, so its cycle is the time until it does.
    spans = cycle * 2.0 ** np.arange(math.log2(_LONGEST_CYCLE / cycle) + 1)
    rise = 1.0
    for span in spans.tolist():
        fresh, stale = device.penalty([quickest, quickest + span]).tolist()
        if not math.isfinite(stale):
            raise PenaltyOverflowError(
                f"the penalty overflows within the {span:,.0f} slots between two updates; "
                "use a flatter penalty, or more channels or energy"
            )
        if stale > fresh:
            cycle, rise = span, stale - fresh
            break
    debt = math.inf
    if any(job.power > device.budget for job in jobs):
        debt = max(device.debt_limit - max(job.reserve for job in jobs), device.debt_limit / 4)
    return cycle, rise, max(job.length.mean for job in jobs), debt


def _update_rate(device: DeviceType, channel_share: float) -> float:
    """Jobs per slot if the cheaper kind is run first, as far as energy and channels allow."""
    rate, energy = 0.0, device.budget
    for job in sorted(filter(None, device.jobs), key=lambda job: job.energy):
        most = 1 / job.length.mean
        if job.channel_time:
            most = min(most, channel_share / job.channel_time)
        if job.energy:
            most = min(most, energy / job.energy)
        rate, energy = rate + most, max(energy - most * job.energy, 0.0)
    return rate
