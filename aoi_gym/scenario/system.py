"""A scenario worked out: its distinct types of device and the jobs that each can run."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Literal

import numpy as np

from aoi_gym.errors import BoundError, InputError, PenaltyOverflowError, unknown
from aoi_gym.scenario.definition import DeviceGroup, Scenario
from aoi_gym.scenario.law import DIRECT_PRODUCTS, Law
from aoi_gym.scenario.penalties import PenaltyKind

EnergyMode = Literal["mask", "cost"]


def require_energy_mode(energy: str) -> None:
    if energy not in ("mask", "cost"):
        raise InputError(unknown("energy mode", energy, ("mask", "cost")))


@dataclass(frozen=True, eq=False)
class Job:
    """One way for a device to update: computing locally, or offloading."""

    penalty: PenaltyKind
    powered: Law  # the stage that spends energy: computing or transmitting
    edge: Law | None  # the stage after it, for an offload
    power: float  # energy per powered slot
    reserve: float  # the energy that the debt limit sets aside

    @cached_property
    def length(self) -> Law:
        """The whole job, in slots."""
        return self.powered.plus(self.edge) if self.edge else self.powered

    @property
    def energy(self) -> float:
        """The mean energy of one job."""
        return self.power * self.powered.mean

    @property
    def channel_time(self) -> float:
        return self.powered.mean if self.edge else 0.0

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
        law = self.length
        values = self.penalty(np.arange(ages[0] + law.least, ages[-1] + law.most + 1))
        means = np.full(len(ages), np.inf)
        finite = values[values < 1e300]
        if len(finite) >= len(law.pmf):
            means[: len(finite) - len(law.pmf) + 1] = _sliding_means(finite, law.pmf)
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


@dataclass(frozen=True, eq=False)
class DeviceType:
    """What devices with equal parameters have in common. A job that they cannot run is None."""

    penalty: PenaltyKind
    local: Job | None
    offload: Job | None
    budget: float  # infinite if unlimited
    debt_limit: float

    @property
    def jobs(self) -> tuple[Job | None, Job | None]:
        return self.local, self.offload


@dataclass(frozen=True, eq=False)
class System:
    """The arrays are indexed by device, unless their name says otherwise."""

    channels: int
    types: tuple[DeviceType, ...]
    type_of_group: np.ndarray
    group_of: np.ndarray

    @cached_property
    def type_of(self) -> np.ndarray:
        return self.type_of_group[self.group_of]

    @cached_property
    def type_counts(self) -> np.ndarray:
        return np.bincount(self.type_of)

    @cached_property
    def budgets(self) -> np.ndarray:
        return np.array([device.budget for device in self.types])[self.type_of]

    @cached_property
    def debt_limits(self) -> np.ndarray:
        return np.array([device.debt_limit for device in self.types])[self.type_of]

    def start_ceilings(self, energy: str) -> np.ndarray:
        """(2, N): the most debt with which a local job, and an offload, may start."""
        require_energy_mode(energy)
        ceilings = np.full((2, len(self.types)), -np.inf, np.float32)
        for index, device in enumerate(self.types):
            limit = device.debt_limit if energy == "mask" else math.inf
            for kind, job in enumerate(device.jobs):
                if job:
                    ceilings[kind, index] = limit - job.reserve
        return np.ascontiguousarray(ceilings[:, self.type_of])


@lru_cache(maxsize=8)
def system_of(scenario: Scenario) -> System:
    """Work a scenario out. Groups that differ only in name and count share a type."""
    places: dict[tuple[object, ...], int] = {}
    types: list[DeviceType] = []
    type_of_group = []
    for group in scenario.devices:
        key = tuple(value for field, value in group if field not in ("name", "count"))
        if key not in places:
            places[key] = len(types)
            types.append(_device_type(group, scenario))
        type_of_group.append(places[key])
    group_of = np.repeat(np.arange(len(type_of_group)), [g.count for g in scenario.devices])
    return System(scenario.channels, tuple(types), np.array(type_of_group), group_of)


def _device_type(group: DeviceGroup, scenario: Scenario) -> DeviceType:
    slot_ms = scenario.slot_ms

    def job(stage: str, power: float, edge: Law | None) -> Job | None:
        law = group.law(stage, slot_ms)
        reserve = group.job_energy(stage, slot_ms)
        return Job(group.penalty, law, edge, power, reserve) if law else None

    local = job("local", group.local_energy, None)
    offload = job("transmit", group.transmit_energy, group.law("edge", slot_ms))
    budget = group.energy_budget or math.inf
    dearer = max(each.reserve for each in (local, offload) if each)
    limit = group.debt_limit or max(1000 * budget, 4 * dearer)
    return DeviceType(group.penalty, local, offload if scenario.channels else None, budget, limit)
