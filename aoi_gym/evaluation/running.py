"""Running a policy, and adding up what happens after the warm-up."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from aoi_gym.evaluation.settings import Settings
from aoi_gym.kernels import deciding, state
from aoi_gym.policies import IndexPolicy, Policy, PolicyDriver
from aoi_gym.policies.index import Rules
from aoi_gym.policies.scheduling import scratch_for
from aoi_gym.scenario import Scenario
from aoi_gym.simulator import Simulator, first_keys
from aoi_gym.simulator.simulator import require_room

Progress = Callable[[int], None]  # told how many more slots have been simulated

_DEVICE_SLOTS_PER_CALL = 2**26  # keeps progress and Ctrl-C prompt
_PYTHON_SLOTS_PER_CALL = 256
_RUN_COUNTS = ("channel_slots", "denied", "forbidden")


class Totals(NamedTuple):
    """Sums over the measured slots, with one row for each run."""

    penalty: np.ndarray  # (B, N)
    energy: np.ndarray
    age: np.ndarray
    jobs: np.ndarray  # (B, N, 2): local jobs and offloads started
    peak_ages: np.ndarray  # (B, N, 2)
    channel_slots: np.ndarray  # (B,)
    denied: np.ndarray
    forbidden: np.ndarray


def is_compiled(policy: Policy, scenario: Scenario) -> bool:
    """Whether the compiled loop does exactly what this policy's `predict` would."""
    return (
        isinstance(policy, IndexPolicy)
        and getattr(policy.predict, "__func__", None) is IndexPolicy.predict
        and policy.scenario == scenario
    )


class Runner:
    """Some runs of a policy: in the compiled loop, or with one `predict` per slot for all."""

    def __init__(
        self,
        policy: Policy,
        scenario: Scenario,
        settings: Settings,
        runs: range,
        deterministic: bool = True,
    ) -> None:
        self.simulator = Simulator(scenario, len(runs), settings.energy, keep_tally=True)
        self.simulator.reset(first_keys(settings.seed + runs.start, len(runs)))
        self._rules = None
        if isinstance(policy, IndexPolicy) and is_compiled(policy, scenario):
            self._rules = Rules(policy, settings.energy)
            self._bids = state.aligned_copy(scratch_for(scenario.num_devices)[0])
        else:
            self._driver = PolicyDriver(policy, self.simulator, settings.seed, deterministic)

    def advance(self, slots: int, progress: Progress | None = None) -> None:
        while slots:
            done = self._advance_some(slots)
            slots -= done
            if progress:
                progress(done * self.simulator.num_runs)

    def _advance_some(self, slots: int) -> int:
        simulator = self.simulator
        if self._rules:
            most = _DEVICE_SLOTS_PER_CALL // (simulator.num_runs * simulator.num_devices) + 1
            slots = simulator.reserve(min(slots, most))
            deciding.run_rule(simulator.world, self._rules.at(simulator.layout), self._bids, slots)
        else:
            slots = min(slots, _PYTHON_SLOTS_PER_CALL)
            obs = simulator.observe()
            for _ in range(slots):
                obs = simulator.step(self._driver.actions(obs)).observations
        if not (penalties := simulator.world.tally["penalty"]).max() < 1e300:
            raise simulator.overflow(state.from_blocks(penalties, simulator.num_devices))
        return slots

    def take_totals(self) -> Totals:
        """The sums since the last call."""
        world, devices = self.simulator.world, self.simulator.num_devices
        sums = [state.from_blocks(world.tally[name], devices) for name in world.tally.dtype.names]
        penalty, energy, age = sums[:3]
        jobs, peak_ages = np.stack(sums[3:5], axis=2), np.stack(sums[5:], axis=2)
        counts = [world.runs[name].copy() for name in _RUN_COUNTS]
        world.tally[:] = 0
        for name in _RUN_COUNTS:
            world.runs[name] = 0
        return Totals(penalty, energy, age, jobs, peak_ages, *counts)


class _Stopped(Exception):
    """Another thread failed, or the user interrupted."""


def run_policy(
    policy: Policy,
    scenario: Scenario,
    settings: Settings,
    jobs: int = 1,
    deterministic: bool = True,
    progress: Progress | None = None,
) -> Totals:
    """The totals of all runs, which do not depend on the number of threads `jobs`."""
    require_room(2 * settings.runs, scenario.num_devices)
    stop = threading.Event()

    def report(slots: int) -> None:
        if stop.is_set():
            raise _Stopped
        if progress:
            progress(slots)

    def measure(runs: range) -> Totals:
        runner = Runner(policy, scenario, settings, runs, deterministic)
        runner.advance(settings.warmup, report)
        runner.take_totals()
        runner.advance(settings.slots, report)
        return runner.take_totals()

    threads = min(jobs, settings.runs) if is_compiled(policy, scenario) else 1
    if threads == 1:
        return measure(range(settings.runs))
    edges = [settings.runs * thread // threads for thread in range(threads + 1)]
    # The pool lives only for this call, so a later fork finds no threads.
    with ThreadPoolExecutor(threads) as pool:
        try:
            parts = list(pool.map(measure, map(range, edges, edges[1:])))
        finally:
            stop.set()
    return Totals(*map(np.concatenate, zip(*parts, strict=True)))
