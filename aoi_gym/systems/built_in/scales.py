"""The natural units of a scenario, worked out from its parameters alone."""

import math
from typing import NamedTuple

import numpy as np

from aoi_gym.core.errors import PenaltyOverflowError
from aoi_gym.systems.built_in.devices.features import ROWS, DeviceType
from aoi_gym.systems.built_in.devices.features.declaration import Units
from aoi_gym.systems.built_in.pacing import LONGEST_CYCLE, cycles
from aoi_gym.systems.built_in.system import System


class Scales(NamedTuple):
    """One entry for each type of device."""

    cycle: np.ndarray  # slots between updates, on its budget and an equal share of the channels
    penalty: np.ndarray  # how far the penalty rises in a cycle
    job: np.ndarray  # the mean slots of the longer job
    # The most with which every job may start, or a battery; infinite if none can arise.
    debt: np.ndarray

    @classmethod
    def of(cls, system: System) -> "Scales":
        return cls(*np.array(list(map(_scales, system.types, cycles(system).tolist()))).T)

    def of_observations(self, system: System) -> np.ndarray:
        """The unit of each number in an observation."""
        own = list(map(Units, self.cycle, self.job, self.debt))
        units = [
            [ROWS[row].scale(d, system.shared, u) for d, u in zip(system.types, own, strict=True)]
            for row in system.row_names
        ]
        return np.array(units, np.float32)[:, system.type_of].ravel()


def _scales(device: DeviceType, cycle: float) -> tuple[float, float, float, float]:
    jobs = [job for job in device.jobs if job]
    quickest = min(job.length.mean for job in jobs)
    # A deadline costs nothing at first, so its cycle is the time until it does.
    spans = cycle * 2.0 ** np.arange(math.log2(LONGEST_CYCLE / cycle) + 1)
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
    if device.can_run_down:
        debt = device.debt_limit
    elif device.can_owe:
        debt = max(device.debt_limit - max(job.reserve for job in jobs), device.debt_limit / 4)
    return cycle, rise, max(job.length.mean for job in jobs), debt
