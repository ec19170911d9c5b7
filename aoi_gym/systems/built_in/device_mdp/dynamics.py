"""One device's dynamics as data. Every decision process and solver of a device is built from this.

An idle device waits a slot, or starts a job. A job goes through its stages and delivers its sample,
or it fails and ends after the first. Which it will be is decided in its first slot.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import sparse

from aoi_gym.systems.built_in.device_mdp.exogenous import Exogenous
from aoi_gym.systems.built_in.device_mdp.resources import (
    CHANNEL,
    ENERGY,
    LOCAL_JOBS,
    OFFLOADS,
    SERVER,
)
from aoi_gym.systems.built_in.devices.distribution import NO_DELAY, SlotDistribution
from aoi_gym.systems.built_in.devices.features import DeviceType
from aoi_gym.systems.built_in.devices.jobs import LOCAL, OFFLOAD, WAIT


class Stage(NamedTuple):
    delay: SlotDistribution  # which may have been cut short
    transitions: sparse.csr_array  # of the exogenous state, in each slot
    uses: Mapping[str, float]  # in each slot
    mean_slots: float  # of the real delay


class JobDynamics(NamedTuple):
    counter: str  # the rate that counts such jobs
    stages: tuple[Stage, ...]
    success: np.ndarray  # by exogenous state
    # The exogenous state's transitions in the first slot, with the probability of each fate.
    delivering: sparse.csr_array
    failing: sparse.csr_array

    @property
    def reached(self) -> list[np.ndarray]:
        """By stage: the probability that a job gets there, from each exogenous state."""
        return [np.ones(len(self.success))] + [self.success] * (len(self.stages) - 1)


class Dynamics(NamedTuple):
    exogenous: Exogenous
    waiting: sparse.csr_array  # the exogenous state's transitions in an idle slot
    jobs: Mapping[int, JobDynamics]  # by action; `exogenous.allowed` bars one that is missing

    @classmethod
    def of(
        cls, device: DeviceType, exogenous: Exogenous, delays: list[SlotDistribution | None]
    ) -> "Dynamics":
        """`delays` are those of `device.stages`, as they are to be followed."""
        transitions, success = exogenous.transitions, exogenous.values.link
        computing, sending = (job.power if job else 0.0 for job in device.jobs)
        slots = (
            (transitions.computing, {ENERGY: computing}),
            (transitions.sending, {ENERGY: sending, CHANNEL: 1.0}),
            (transitions.waiting, {SERVER: 1.0}),
        )
        local, sent, edge = (
            Stage(delay or NO_DELAY, *slot, (real or NO_DELAY).mean)
            for delay, slot, real in zip(delays, slots, device.stages, strict=True)
        )
        sure, never = np.ones(len(success)), sparse.csr_array(transitions.waiting.shape)
        jobs = {
            LOCAL: JobDynamics(LOCAL_JOBS, (local,), sure, transitions.first_computing, never),
            OFFLOAD: JobDynamics(
                OFFLOADS, (sent, edge), success, transitions.arriving, transitions.failing
            ),
        }
        return cls(exogenous, transitions.waiting, jobs)

    def mean_uses(self) -> dict[str, np.ndarray]:
        """By exogenous state and action, until the device is idle again."""
        names = ENERGY, CHANNEL, SERVER, LOCAL_JOBS, OFFLOADS
        uses = {name: np.zeros(self.exogenous.allowed.shape) for name in names}
        for action, job in self.jobs.items():
            uses[job.counter][:, action] = 1
            for stage, reached in zip(job.stages, job.reached, strict=True):
                for name, use in stage.uses.items():
                    uses[name][:, action] += reached * (use * stage.mean_slots)
        return uses

    def mean_slots(self) -> np.ndarray:
        """Likewise."""
        slots = np.zeros(self.exogenous.allowed.shape)
        slots[:, WAIT] = 1
        for action, job in self.jobs.items():
            for stage, reached in zip(job.stages, job.reached, strict=True):
                slots[:, action] += reached * stage.delay.mean
        return slots


def penalties_during(penalties: np.ndarray, stages: tuple[Stage, ...]) -> np.ndarray:
    """By the age at their start, the mean penalty of these stages. `penalties` is by age."""
    length = stages[0].delay if len(stages) == 1 else stages[0].delay.plus(stages[1].delay)
    return np.correlate(penalties, length.survival())
