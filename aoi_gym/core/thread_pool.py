"""The threads that help with a large batch's steps.

They wait by spinning, not in a plain pool, as waking a thread takes a good part of a step: at 1,024
environments this is a quarter faster or more. `benchmarks/thread_pool.py` measures it, and a
plain pool should replace this if that lead goes.
"""

import queue
import statistics
import threading
import time
from typing import Any

import numpy as np

from aoi_gym.core.jit.compiling import Shortcut
from aoi_gym.core.jit.records import aligned_copy, aligned_zeros
from aoi_gym.core.kernels import work_sharing
from aoi_gym.systems.built_in.engine.kernels import state, stepping

_STEPS_TOGETHER, _FEWEST_ALONE, _MOST_ALONE = 64, 16, 1024
_IDLE_SECONDS = 0.5  # after which a helper ends, to be started again when needed


class ThreadPool:
    """Steps a world with `threads` threads, the caller's among them."""

    def __init__(self, runs: int, threads: int) -> None:
        self._arguments = runs, threads
        # Rows are a cache line apart.
        self._signals = aligned_zeros((threads - 1, 16), np.int64)
        self._shares = aligned_zeros((threads, 16), np.int64)
        ends = np.arange(threads + 1) * runs // threads
        self._shares[:, work_sharing.FIRST], self._shares[:, work_sharing.LAST] = (
            ends[:-1],
            ends[1:],
        )
        self._step, self._lead = Shortcut(stepping.step), Shortcut(work_sharing.lead)
        self._serial = 0
        self._alone, self._spell, self._time_alone = True, _FEWEST_ALONE, 0.0
        self._next_spell_alone = _FEWEST_ALONE
        self._times: list[float] = []
        self._helpers = [
            _Helper(signal, self._shares, own) for own, signal in enumerate(self._signals, 1)
        ]

    def __reduce__(self) -> tuple[Any, ...]:
        return ThreadPool, self._arguments

    def step(self, world: state.World, arrays: tuple[Any, ...]) -> int:
        start = time.perf_counter()
        if self._alone:
            outcome = self._step.call(world, arrays)
        else:
            self._serial += work_sharing.PHASES
            for helper in self._helpers:
                helper.offer(world, arrays, self._serial)
            outcome = self._lead.call(world, arrays, self._signals, self._shares, self._serial)
        self._times.append(time.perf_counter() - start)
        if len(self._times) == self._spell:
            self._review()
        return int(outcome)

    call = step  # so that a pool can stand in for a kernel's `Shortcut`

    def _review(self) -> None:
        """Work alone, for ever longer, while the helpers slow things down, as on busy cores."""
        if self._alone:
            self._time_alone = statistics.fmean(sorted(self._times)[:-1])  # the slowest compiled
            self._alone, self._spell = False, _STEPS_TOGETHER
        elif statistics.fmean(self._times) > self._time_alone:
            self._alone, self._spell = True, self._next_spell_alone
            self._next_spell_alone = min(4 * self._spell, _MOST_ALONE)
        else:
            self._next_spell_alone = _FEWEST_ALONE
        self._times.clear()


def with_own_scratch(world: state.World) -> state.World:
    requests, starters = map(aligned_copy, (world.requests, world.starters))
    return world._replace(requests=requests, starters=starters)


class _Helper:
    def __init__(self, signal: np.ndarray, shares: np.ndarray, own: int) -> None:
        self._share = signal, shares, own
        self._thread = threading.Thread()
        self._follow = Shortcut(work_sharing.follow)
        self._asleep = False
        self._shared: state.World | None = None

    def offer(self, world: state.World, arrays: tuple[Any, ...], serial: int) -> None:
        if world is not self._shared:
            self._shared = world
            self._own = with_own_scratch(world)
        self._offer = (self._own, arrays, *self._share, serial)
        if not self._thread.is_alive():
            # Compiling in the thread could leave numba's lock held across a fork.
            self._follow.ready(*self._offer)
            self._alarm: queue.SimpleQueue[None] = queue.SimpleQueue()
            self._thread = threading.Thread(target=self._work, name="aoi-gym", daemon=True)
            self._thread.start()
        elif self._asleep:
            self._asleep = False
            self._alarm.put(None)

    def _work(self) -> None:
        while True:
            if not self._follow.call(*self._offer):
                self._asleep = True
                try:
                    self._alarm.get(timeout=_IDLE_SECONDS)
                except queue.Empty:
                    return
