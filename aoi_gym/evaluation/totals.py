"""The sums that a simulator keeps while it is measured."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from aoi_gym.core.engine import BaseSimulator
from aoi_gym.core.jit.records import from_blocks
from aoi_gym.simulator import Simulator
from aoi_gym.systems.tabular.engine.simulator import ModelSimulator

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


class ModelTotals(NamedTuple):
    """The same for device models."""

    penalty: np.ndarray  # (B, groups)
    visits: np.ndarray  # (B, halves, cells), as in `ModelTally`
    spent: np.ndarray  # (B, budgets × N)
    held_back: np.ndarray  # (B, N)
    held_back_penalty: np.ndarray
    denied: np.ndarray  # (B,)
    forbidden: np.ndarray

    @classmethod
    def take(cls, simulator: ModelSimulator) -> "ModelTotals":
        world, cells, devices = simulator.world, simulator.cells, simulator.num_devices
        visits, firsts = world.tally.visits.copy(), cells.first_visits[:-1]
        visits = visits.reshape(len(visits), len(cells.halves), -1)
        found = cls(
            np.add.reduceat(visits.sum(axis=1) * cells.costs_of_visits, firsts, axis=1),
            visits,
            from_blocks(world.tally.spent, devices).reshape(simulator.debts.shape),
            *from_blocks(world.tally.held_back, devices).swapaxes(0, 1),
            *(world.runs[name].copy() for name in ("denied", "forbidden")),
        )
        for sums in (*world.tally, world.runs["denied"], world.runs["forbidden"]):
            sums[:] = 0
        return found


AnyTotals = Totals | ModelTotals


def take_totals(simulator: BaseSimulator, earlier_debts: np.ndarray) -> AnyTotals:
    if isinstance(simulator, ModelSimulator):
        return ModelTotals.take(simulator)
    assert isinstance(simulator, Simulator)
    return Totals.take(simulator, earlier_debts)


def joined(parts: Sequence[AnyTotals]) -> AnyTotals:
    return type(parts[0])(*map(np.concatenate, zip(*parts, strict=True)))


def of_runs(totals: AnyTotals, first: int, count: int) -> AnyTotals:
    return type(totals)(*(sums[first : first + count] for sums in totals))
