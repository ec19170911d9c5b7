"""A device of the paper's model: its keys, and their worked-out form. Features extend both."""

import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field

from aoi_gym.core.errors import InputError
from aoi_gym.core.fields import Energy, Numeric, Part, PositiveEnergy, exceeds
from aoi_gym.core.limits import MAX_AGE
from aoi_gym.systems.built_in.devices.delays import Constant, Delay, DelayKind
from aoi_gym.systems.built_in.devices.distribution import SlotDistribution
from aoi_gym.systems.built_in.devices.jobs import Job
from aoi_gym.systems.built_in.devices.penalties import Penalty, PenaltyKind

JOB_ENERGY_QUANTILE = 0.999
# Past its limit, a paced device spends at most this share of its budget, and stops at this many
# times the limit. Only losses and stale samples, which hide when it last spent, take it that far.
PACE, BACKSTOP = 0.95, 8.0


class Shared(NamedTuple):
    """What a scenario says of all its devices."""

    devices: int
    channels: int
    edge_servers: int | None = None
    slot_ms: float | None = None
    has_surroundings: bool = False  # whether a Python function may set links and harvests


class BaseKeys(Part):
    """A feature's subclass adds keys, and extends the three methods after `job_energy`."""

    name: str | None = Field(None, description="Shown in tables and figures.")
    count: Annotated[int, Field(ge=1), Numeric] = Field(1, description="Devices in this group.")
    penalty: Penalty = Field(description="What a slot costs, by age.")
    local_delay: Delay | None = Field(None, description="Leave out: cannot compute locally.")
    transmit_delay: Delay | None = Field(None, description="Leave out: cannot offload.")
    edge_delay: Delay = Field(Constant(value=0), description="After transmitting; default 0.")
    local_energy: Energy = Field(0.0, description="Per slot of local computing.")
    transmit_energy: Energy = Field(0.0, description="Per slot of transmitting.")
    energy_budget: PositiveEnergy | None = Field(
        None, description="Long-run mean per slot. Leave out: unlimited."
    )
    debt_limit: PositiveEnergy | None = Field(
        None, description="Default: 1000 budgets, or four of the dearer job if that is more."
    )

    def distribution(self, stage: str, slot_ms: float | None) -> SlotDistribution | None:
        """In slots, for one of `delay_keys`, such as "local", "transmit" or "edge"."""
        delay = getattr(self, self.delay_keys()[stage])
        return None if delay is None else _in_slots(delay, slot_ms, 0 if stage == "edge" else 1)

    law = distribution  # its released name

    def job_energy(self, stage: str, slot_ms: float | None) -> float:
        """What the debt limit sets aside for "local" or "transmit": a long job's energy."""
        delay, power = self.distribution(stage, slot_ms), getattr(self, f"{stage}_energy")
        return power * delay.quantile(JOB_ENERGY_QUANTILE) if delay else 0.0

    def delay_keys(self) -> dict[str, str]:
        return {stage: f"{stage}_delay" for stage in ("local", "transmit", "edge")}

    def problems(self, shared: Shared) -> Iterator[str]:
        """Why these devices cannot run, with the remedy. Only the first is asked for."""
        if self.local_delay is None and self.transmit_delay is None:
            yield "these devices can do nothing; give them a local_delay or a transmit_delay"
        if self.local_delay is None and shared.channels == 0:
            yield (
                "these devices can do nothing, as they only offload and there is no channel; "
                "give them a local_delay or raise channels"
            )
        if self.debt_limit and self.energy_budget is None:
            yield "a debt_limit needs an energy_budget"
        dearer = max(self.job_energy(stage, shared.slot_ms) for stage in ("local", "transmit"))
        if self.debt_limit and exceeds(dearer, self.debt_limit):
            yield f"debt_limit is below one job's energy ({dearer:g}), which could never start"

    def parameters(self, shared: Shared) -> dict[str, Any]:
        """The fields of the worked-out device."""

        def job(stage: str, power: float, edge: SlotDistribution | None) -> Job | None:
            delay, reserve = self.distribution(stage, slot_ms), self.job_energy(stage, slot_ms)
            return Job(self.penalty, delay, edge, power, reserve) if delay else None

        slot_ms, budget = shared.slot_ms, self.energy_budget or math.inf
        local = job("local", self.local_energy, None)
        offload = job("transmit", self.transmit_energy, self.distribution("edge", slot_ms))
        jobs = [each for each in (local, offload) if each]
        limit = self.debt_limit or default_limit(budget, jobs)
        paced = not self.debt_limit and _cannot_afford_to_stop(self.penalty, jobs, budget, limit)
        own = {"penalty": self.penalty, "budget": budget, "debt_limit": limit, "paced": paced}
        return own | {"local": local, "offload": offload if shared.channels else None}


@lru_cache(maxsize=256)
def _in_slots(delay: DelayKind, slot_ms: float | None, least: int) -> SlotDistribution:
    found = delay.distribution(slot_ms)
    if found.least >= least:
        return found
    if not delay.timed:
        raise ValueError("this stage takes at least 1 slot, but the delay can be 0")
    return SlotDistribution.of(np.maximum(found.slots, least), found.pmf, found.endless)


@dataclass(frozen=True, eq=False, kw_only=True)
class BaseDevice:
    """A job that the device cannot run is None."""

    penalty: PenaltyKind
    local: Job | None
    offload: Job | None
    budget: float  # infinite if unlimited
    debt_limit: float
    paced: bool  # whether the debt limit slows it down rather than stop it

    @property
    def jobs(self) -> tuple[Job | None, Job | None]:
        return self.local, self.offload

    @property
    def stages(
        self,
    ) -> tuple[SlotDistribution | None, SlotDistribution | None, SlotDistribution | None]:
        """The delays of computing, of transmitting and at the edge."""
        local, offload = self.jobs
        return (
            local.powered if local else None,
            offload.powered if offload else None,
            offload.edge if offload else None,
        )

    @property
    def least_income(self) -> float:
        """The least that a slot takes off the debt."""
        return self.budget

    @property
    def can_owe(self) -> bool:
        """Whether a slot can take more energy than it brings."""
        return any(exceeds(job.power, self.least_income) for job in self.jobs if job)

    def success(self, job: Job) -> float:
        """The long-run share of such jobs that arrive."""
        return 1.0

    def pace(self, job: Job) -> float:
        """The age from which a job may start although the debt is past its limit."""
        arrives = self.success(job)
        return job.energy / (PACE * self.budget * arrives) if self.paced and arrives else math.inf

    def outline(self) -> dict[str, Hashable]:
        """By key, values that are equal if two devices agree on it at this moment."""
        local, offload = self.jobs
        return {
            "penalty": self.penalty.fingerprint(),
            "local_delay": local and local.powered.fingerprint(),
            "transmit_delay": offload and offload.powered.fingerprint(),
            "edge_delay": offload and offload.edge and offload.edge.fingerprint(),
            "local_energy": local and local.power,
            "transmit_energy": offload and offload.power,
            "energy_budget": self.budget,
            "debt_limit": (self.debt_limit, self.paced),
        }


def default_limit(budget: float, jobs: list[Job]) -> float:
    return max([1000 * budget, *(4 * job.reserve for job in jobs)])


def _cannot_afford_to_stop(
    penalty: PenaltyKind, jobs: list[Job], budget: float, limit: float
) -> bool:
    """Whether even a sound policy would lose much to a limit that stops the device.

    It would if the limit holds few of even the cheaper job, or if the penalty outgrows the age's
    square while a long job's energy is repaid.
    """
    if not any(exceeds(job.power, budget) for job in jobs):
        return False
    if exceeds(min(job.reserve for job in jobs), limit / 10):
        return True
    usual = max(min(job.energy for job in jobs) / budget, 1.0)
    longest = usual + max(job.reserve for job in jobs) / budget
    ages = np.geomspace(usual, min(longest, MAX_AGE), 17)
    try:
        values, doubled = penalty(ages), penalty(2 * ages)
    except InputError:  # a Python penalty need not reach that far
        return False
    return bool((doubled / 4.001 > values).any())
