"""A scenario worked out: its distinct types of device and the jobs that each can run."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Literal

import numpy as np

from aoi_gym.errors import BoundError, InputError, PenaltyOverflowError, unknown
from aoi_gym.limits import MAX_AGE, MIN_DEBT_LIMIT
from aoi_gym.scenario.caching import per_scenario
from aoi_gym.scenario.definition import DeviceGroup, Scenario, Surroundings
from aoi_gym.scenario.fields import ROUNDING, exceeds
from aoi_gym.scenario.law import DIRECT_PRODUCTS, Law
from aoi_gym.scenario.penalties import PenaltyKind
from aoi_gym.scenario.processes import Chain

EnergyMode = Literal["mask", "cost"]

BASE_ROWS = ("age", "elapsed", "computing", "transmitting", "at_edge", "debt")
WIDER_ROWS = ("link", "since_loss", "sample_age", "harvest", "queue")

# Past its limit, a paced device spends at most this share of its budget, and stops at this many
# times the limit. Only losses and stale samples, which hide when it last spent, take it that far.
PACE, BACKSTOP = 0.95, 8.0

_EVERY_SLOT = Law.of(np.ones(1), np.ones(1))
_PERFECT_LINK, _NO_HARVEST = Chain.constant(1.0), Chain.constant(0.0)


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
    budget: float  # infinite if unlimited; a battery's is its mean harvest
    debt_limit: float  # a battery's is its size
    paced: bool = False  # whether the debt limit slows it down rather than stop it
    link: Chain = _PERFECT_LINK
    sample_interval: Law = _EVERY_SLOT
    sample_lifetime: float = math.inf
    battery: float | None = None
    harvest: Chain = _NO_HARVEST

    @property
    def jobs(self) -> tuple[Job | None, Job | None]:
        return self.local, self.offload

    @property
    def stages(self) -> tuple[Law | None, Law | None, Law | None]:
        """The delays of computing, of transmitting and at the edge."""
        local, offload = self.jobs
        return (
            local.powered if local else None,
            offload.powered if offload else None,
            offload.edge if offload else None,
        )

    @property
    def is_lossy(self) -> bool:
        return self.link.varies or self.link.mean < 1

    @property
    def awaits_samples(self) -> bool:
        return self.sample_interval.most > 1

    @property
    def is_plain(self) -> bool:
        """Whether this is a device of the paper's model."""
        return not (self.is_lossy or self.awaits_samples or self.battery)

    @property
    def can_owe(self) -> bool:
        """Whether a slot can take more energy than it brings."""
        income = self.harvest.values.min() if self.battery else self.budget
        return any(exceeds(job.power, income) for job in self.jobs if job)

    @cached_property
    def energy_step(self) -> float | None:
        """The largest energy of which all that a slot can spend or harvest are multiples."""
        energies = [*self.harvest.values.tolist(), *(job.power for job in self.jobs if job)]
        unit = max(energies) or 1.0
        parts = [Fraction(energy / unit).limit_denominator(10_000) for energy in energies]
        if not np.allclose(np.array(parts, float) * unit, energies, rtol=1e-12, atol=0):
            return None
        return unit / math.lcm(*(part.denominator for part in parts))

    def pace(self, job: Job) -> float:
        """The age from which a job may start although the debt is past its limit."""
        arrives = self.link.mean if job.edge else 1.0
        return job.energy / (PACE * self.budget * arrives) if self.paced and arrives else math.inf


@dataclass(frozen=True, eq=False)
class System:
    """The arrays are indexed by device, unless their name says otherwise."""

    channels: int
    types: tuple[DeviceType, ...]
    type_of_group: np.ndarray
    group_of: np.ndarray
    edge_servers: int | None = None
    surroundings: Surroundings | None = None

    @cached_property
    def is_plain(self) -> bool:
        """Whether this is the paper's model."""
        shares_more = self.edge_servers or self.surroundings
        return not shares_more and all(device.is_plain for device in self.types)

    @cached_property
    def is_lossy(self) -> bool:
        return self.surroundings is not None or any(device.is_lossy for device in self.types)

    @cached_property
    def row_names(self) -> tuple[str, ...]:
        """An observation has a row only for what some device uses."""
        driven = self.surroundings is not None
        used: dict[str, Callable[[DeviceType], object]] = {
            "link": lambda device: device.link.shown or (driven and not device.link.hidden),
            "since_loss": lambda device: device.link.inferred or (driven and device.link.hidden),
            "sample_age": lambda device: device.awaits_samples,
            "harvest": lambda device: (
                device.harvest.shown or (driven and device.battery and not device.harvest.hidden)
            ),
            "queue": lambda _: self.edge_servers,
        }
        return BASE_ROWS + tuple(row for row in WIDER_ROWS if any(map(used[row], self.types)))

    @cached_property
    def has_battery(self) -> np.ndarray:
        return np.array([device.battery is not None for device in self.types])[self.type_of]

    @cached_property
    def type_of(self) -> np.ndarray:
        return self.type_of_group[self.group_of]

    @cached_property
    def first_groups(self) -> list[int]:
        """For each type, the first group that has it."""
        return np.unique(self.type_of_group, return_index=True)[1].tolist()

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
            limit = device.debt_limit if energy == "mask" or device.battery else math.inf
            if limit < MIN_DEBT_LIMIT:
                raise InputError(
                    f"a battery or debt limit of {limit:g} is too small for an observation's "
                    "32-bit numbers; give all energies in a smaller unit"
                )
            for kind, job in enumerate(device.jobs):
                if job:  # a debt is a sum of many rounded terms
                    ceilings[kind, index] = limit * (1 + ROUNDING) - job.reserve
        return np.ascontiguousarray(ceilings[:, self.type_of])


@per_scenario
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
    shared = scenario.edge_servers, scenario.surroundings
    return System(scenario.channels, tuple(types), np.array(type_of_group), group_of, *shared)


def _device_type(group: DeviceGroup, scenario: Scenario) -> DeviceType:
    slot_ms = scenario.slot_ms

    def job(stage: str, power: float, edge: Law | None) -> Job | None:
        law = group.law(stage, slot_ms)
        reserve = group.job_energy(stage, slot_ms)
        return Job(group.penalty, law, edge, power, reserve) if law else None

    local = job("local", group.local_energy, None)
    offload = job("transmit", group.transmit_energy, group.law("edge", slot_ms))
    harvest = group.harvest.chain() if group.harvest else _NO_HARVEST
    budget = group.energy_budget or harvest.mean or math.inf
    jobs = [each for each in (local, offload) if each]
    given_limit = group.debt_limit or group.battery
    limit = given_limit or default_limit(budget, jobs)
    return DeviceType(
        group.penalty,
        local,
        offload if scenario.channels else None,
        budget,
        debt_limit=limit,
        paced=not given_limit and _cannot_afford_to_stop(group.penalty, jobs, budget, limit),
        link=group.link_success.chain() if group.link_success else _PERFECT_LINK,
        sample_interval=group.law("sample", slot_ms) or _EVERY_SLOT,
        sample_lifetime=group.sample_lifetime or math.inf,
        battery=group.battery,
        harvest=harvest,
    )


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
