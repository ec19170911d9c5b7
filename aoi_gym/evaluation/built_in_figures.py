"""What an evaluation finds of built-in devices."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from aoi_gym.bounds.tight import TightBound
from aoi_gym.evaluation.energy import energy_shares, keeps_budgets, run_charges
from aoi_gym.evaluation.totals import Totals
from aoi_gym.scenario import Scenario
from aoi_gym.systems.built_in.system import system_of


@dataclass(frozen=True)
class GroupResult:
    """Means over one group's devices."""

    name: str
    penalty: float
    mean_age: float
    peak_age: float | None  # the age in the last slot of a job that arrives; None if none did
    energy_use: float  # of the group's worst device
    local_rate: float  # jobs per slot
    offload_rate: float
    held_back: float = 0.0  # as in `Evaluation`
    loss_rate: float = 0.0
    queue_time: float = 0.0


def built_in_figures(
    totals: Totals, scenario: Scenario, run_slots: int, bound: TightBound | None
) -> tuple[dict[str, Any], np.ndarray | None]:
    """The fields of `Evaluation` that depend on the kind of device, and each run's charge."""
    system, slots = system_of(scenario), len(totals.penalty) * run_slots
    energy_use = energy_shares(totals, run_slots, system)
    offloads, losses = totals.jobs[..., 1].sum(), totals.losses.sum()
    figures = {
        "energy_use": float(energy_use.max()),
        "feasible": keeps_budgets(energy_use, system),
        "channel_use": float(totals.channel_slots.sum() / slots / max(scenario.channels, 1)),
        "groups": _groups(totals, slots, energy_use, scenario),
        "loss_rate": share(losses, offloads),
        "queue_time": share(totals.queued.sum(), offloads - losses),
    }
    return figures, run_charges(totals, run_slots, system, bound) if bound else None


def share(part: float, whole: float) -> float:
    return float(part / whole) if whole else 0.0


def _groups(
    totals: Totals, slots: int, energy_use: np.ndarray, scenario: Scenario
) -> tuple[GroupResult, ...]:
    counts = np.array([group.count for group in scenario.devices])
    starts = np.cumsum(counts) - counts

    def per_device_and_slot(sums: np.ndarray) -> list[float]:
        return (np.add.reduceat((sums / slots).sum(axis=0), starts) / counts).tolist()

    local, offloads = totals.jobs[..., 0], totals.jobs[..., 1]
    peaks = per_device_and_slot(totals.peak_ages.sum(axis=2))
    updates = per_device_and_slot(local + offloads - totals.losses)
    columns = (
        scenario.group_names,
        per_device_and_slot(totals.penalty),
        per_device_and_slot(totals.age),
        [peak / rate if rate else None for peak, rate in zip(peaks, updates, strict=True)],
        np.maximum.reduceat(energy_use, starts).tolist(),
        per_device_and_slot(local),
        per_device_and_slot(offloads),
        per_device_and_slot(totals.held_back),
        map(share, *map(per_device_and_slot, (totals.losses, offloads))),
        map(share, *map(per_device_and_slot, (totals.queued, offloads - totals.losses))),
    )
    return tuple(map(GroupResult, *columns))
