"""What an evaluation finds."""

import itertools
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from aoi_gym.bounds.summary import Bounds
from aoi_gym.errors import InputError, unknown
from aoi_gym.evaluation.running import Totals
from aoi_gym.evaluation.settings import Settings
from aoi_gym.evaluation.statistics import Interval, mean_interval
from aoi_gym.files.records import record_header
from aoi_gym.scenario import Scenario
from aoi_gym.scenario.system import system_of

FEASIBLE_ENERGY_USE = 1.01


@dataclass(frozen=True)
class GroupResult:
    """Means over one group's devices."""

    name: str
    penalty: float
    mean_age: float
    peak_age: float | None  # the age in a job's last slot; None if no job started
    energy_use: float  # of the group's worst device
    local_rate: float  # jobs per slot
    offload_rate: float


@dataclass(frozen=True)
class Evaluation:
    """One policy's long-run performance. A gap is penalty / bound − 1."""

    name: str
    penalty: float  # per slot, over all devices
    ci95: float  # half-width
    energy_use: float  # the worst device's share of its budget, averaged over runs
    feasible: bool
    gap_p4: float | None  # None where P4 is vacuous or loose
    gap_tight: float | None
    channel_use: float  # the share of channel time in use
    denied: float  # requests per slot
    forbidden: float
    groups: tuple[GroupResult, ...] = field(repr=False)
    run_penalties: tuple[float, ...] = field(repr=False)
    scenario: Scenario = field(repr=False)
    settings: Settings = field(repr=False)

    @classmethod
    def of(
        cls, name: str, totals: Totals, scenario: Scenario, settings: Settings, bounds: Bounds
    ) -> "Evaluation":
        system = system_of(scenario)
        slots = settings.runs * settings.slots
        run_penalties = (totals.penalty / settings.slots).sum(axis=1)
        penalty, ci95 = mean_interval(run_penalties)
        energy_use = totals.energy.sum(axis=0) / slots / system.budgets
        counts = np.bincount(system.group_of)
        starts = np.cumsum(counts) - counts

        def per_device_and_slot(sums: np.ndarray) -> list[float]:
            return (np.add.reduceat((sums / slots).sum(axis=0), starts) / counts).tolist()

        peak_sums = per_device_and_slot(totals.peak_ages.sum(axis=2))
        job_rates = per_device_and_slot(totals.jobs.sum(axis=2))
        groups = map(
            GroupResult,
            scenario.group_names,
            per_device_and_slot(totals.penalty),
            per_device_and_slot(totals.age),
            [
                peak / rate if rate else None
                for peak, rate in zip(peak_sums, job_rates, strict=True)
            ],
            np.maximum.reduceat(energy_use, starts).tolist(),
            per_device_and_slot(totals.jobs[..., 0]),
            per_device_and_slot(totals.jobs[..., 1]),
        )
        gap_p4, gap_tight = bounds.gaps(penalty)
        return cls(
            name=name,
            penalty=penalty,
            ci95=ci95,
            energy_use=float(energy_use.max()),
            feasible=bool(energy_use.max() <= FEASIBLE_ENERGY_USE),
            gap_p4=gap_p4,
            gap_tight=gap_tight,
            channel_use=float(totals.channel_slots.sum() / slots / max(scenario.channels, 1)),
            denied=float(totals.denied.sum() / slots),
            forbidden=float(totals.forbidden.sum() / slots),
            groups=tuple(groups),
            run_penalties=tuple(run_penalties.tolist()),
            scenario=scenario,
            settings=settings,
        )

    def minus(self, other: "Evaluation") -> Interval:
        """This penalty less the other's, paired run by run on common random numbers."""
        if (self.scenario, self.settings) != (other.scenario, other.settings):
            raise InputError("a paired difference needs the same scenario, seed, runs and slots")
        return mean_interval(np.subtract(self.run_penalties, other.run_penalties))

    def to_row(self) -> dict[str, Any]:
        """The single numbers, under the column names that CSV and JSON share."""
        lists = ("groups", "run_penalties", "scenario", "settings")
        return {name: value for name, value in vars(self).items() if name not in lists}

    def to_dict(self) -> dict[str, Any]:
        groups = [asdict(group) for group in self.groups]
        return self.to_row() | {"groups": groups, "run_penalties": list(self.run_penalties)}


@dataclass(frozen=True)
class Comparison:
    """Policies on common random numbers, in the order given. `comparison[name]` picks one."""

    scenario: Scenario = field(repr=False)
    settings: Settings
    bounds: Bounds = field(repr=False)
    policies: tuple[Evaluation, ...]

    def __getitem__(self, name: str) -> Evaluation:
        by_name = {policy.name: policy for policy in self.policies}
        if name not in by_name:
            raise KeyError(unknown("policy", name, by_name))
        return by_name[name]

    @property
    def ranked(self) -> list[Evaluation]:
        """Least penalty first, but every feasible policy before any that is not."""
        return sorted(self.policies, key=lambda policy: (not policy.feasible, policy.penalty))

    @property
    def best(self) -> Evaluation | None:
        """The feasible policy with the least penalty."""
        return next((policy for policy in self.ranked if policy.feasible), None)

    def to_rows(self) -> list[dict[str, Any]]:
        """One row for each policy, with the bounds and its paired difference from the best."""
        rows = []
        for policy in self.ranked:
            behind, ci95 = policy.minus(self.best) if self.best else (None, None)
            paired = {"behind_best": behind, "behind_best_ci95": ci95}
            rows.append(policy.to_row() | paired | self.bounds.values())
        return rows

    def to_dict(self) -> dict[str, Any]:
        """Everything found, and all that it takes to find it again."""
        differences = [
            {"name": first.name, "minus": second.name, **first.minus(second)._asdict()}
            for first, second in itertools.combinations(self.policies, 2)
        ]
        return {
            **record_header("comparison"),
            "bounds": self.bounds.to_dict(),
            "policies": [policy.to_dict() for policy in self.policies],
            "ranking": [policy.name for policy in self.ranked if policy.feasible],
            "differences": differences,
            "settings": asdict(self.settings),
            "scenario": self.scenario.to_record(),
        }
