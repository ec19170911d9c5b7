"""The sums that a simulator keeps while it is measured."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from aoi_gym.jit.records import from_blocks
from aoi_gym.simulator import Simulator

_RUN_COUNTS = ("channel_slots", "denied", "forbidden")


class Totals(NamedTuple):
    """Sums over the measured slots, with one row for each run."""

    penalty: np.ndarray  # (B, N)
    energy: np.ndarray
    age: np.ndarray
    jobs: np.ndarray  # (B, N, 2): local jobs and offloads started
    peak_ages: np.ndarray  # (B, N, 2): of those that were not lost
    channel_slots: np.ndarray  # (B,)
    denied: np.ndarray
    forbidden: np.ndarray
    held_back: np.ndarray  # (B, N): slots in which the debt limit barred a job
    held_back_penalty: np.ndarray
    losses: np.ndarray
    queued: np.ndarray  # slots of waiting for a server
    harvest: np.ndarray  # counted only where some harvest can vary
    debt_rise: np.ndarray  # for a battery, the charge that was run down

    @classmethod
    def take(cls, simulator: Simulator, earlier_debts: np.ndarray | float) -> "Totals":
        """The sums since they were last taken, when the debts were `earlier_debts`."""
        world, devices = simulator.world, simulator.num_devices
        sums = {n: from_blocks(world.tally[n], devices) for n in world.tally.dtype.names or ()}
        jobs = np.stack([sums.pop("local_jobs"), sums.pop("offloads")], axis=2)
        peaks = [sums.pop("local_peaks"), sums.pop("offload_peaks") + sums["queued"]]
        counts = {name: world.runs[name].copy() for name in _RUN_COUNTS}
        world.tally[:] = 0
        for name in _RUN_COUNTS:
            world.runs[name] = 0
        sums["debt_rise"] = simulator.debts - earlier_debts
        return cls(jobs=jobs, peak_ages=np.stack(peaks, axis=2), **sums, **counts)

    @classmethod
    def joined(cls, parts: Iterable["Totals"]) -> "Totals":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def of_runs(self, first: int, count: int) -> "Totals":
        return Totals(*(sums[first : first + count] for sums in self))
