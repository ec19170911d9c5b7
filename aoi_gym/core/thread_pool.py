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
from aoi_gym.core.kernels.step import StepKernels

_BLOCKS_PER_CHUNK = 128
_STEPS_TOGETHER, _FEWEST_ALONE, _MOST_ALONE = 64, 16, 1024
_IDLE_SECONDS = 0.5  # after which a helper ends, to be started again when needed


class ThreadPool:
    """Steps a world with `threads` threads, the caller's among them. A run has `blocks` blocks."""

    def __init__(self, kernels: StepKernels, runs: int, blocks: int, threads: int) -> None:
        # Rows are a cache line apart.
        self._signals = aligned_zeros((threads - 1, 16), np.int64)
        self._shares = aligned_zeros((threads, 16), np.int64)
        ends = np.arange(threads + 1) * runs // threads
        self._shares[:, work_sharing.FIRST] = ends[:-1]
        self._shares[:, work_sharing.LAST] = ends[1:]
        self._shares[:, work_sharing.CHUNK] = max(_BLOCKS_PER_CHUNK // blocks, 1)
        self._take_part = Shortcut(work_sharing.shared_step(kernels))
        self._serial = 0
        self._alone, self._spell, self._time_alone = True, _FEWEST_ALONE, 0.0
        self._next_spell_alone = _FEWEST_ALONE
        self._times: list[float] = []
        self._helpers = [
            _Helper(self._take_part, kernels.scratch, (self._signals, self._shares, own))
            for own in range(1, threads)
        ]

    def call(self, world: Any, arrays: tuple[Any, ...]) -> int:
        """As the `call` of a `Shortcut` to the engine's `step`."""
        start = time.perf_counter()
        self._serial += work_sharing.PHASES
        signals = self._signals
        if self._alone:
            # The first steps are among these, so no helper compiles, which could leave numba's
            # lock held across a fork.
            signals = signals[:0]
        else:
            for helper in self._helpers:
                helper.offer(world, arrays, self._serial)
        outcome = self._take_part.call(
            world, arrays, signals, self._shares, work_sharing.LEADER, self._serial
        )
        self._times.append(time.perf_counter() - start)
        if len(self._times) == self._spell:
            self._review()
        return int(outcome)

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


def with_own_scratch(world: Any, scratch: tuple[str, ...]) -> Any:
    return world._replace(**{name: aligned_copy(getattr(world, name)) for name in scratch})


class _Helper:
    def __init__(
        self,
        take_part: Shortcut,
        scratch: tuple[str, ...],
        place: tuple[np.ndarray, np.ndarray, int],  # the signals, the shares and its own number
    ) -> None:
        self._take_part, self._scratch, self._place = take_part, scratch, place
        self._thread = threading.Thread()
        self._asleep = False
        self._shared = None

    def offer(self, world: Any, arrays: tuple[Any, ...], serial: int) -> None:
        if world is not self._shared:
            self._shared = world
            self._own = with_own_scratch(world, self._scratch)
        self._offer = (self._own, arrays, *self._place, serial)
        if not self._thread.is_alive():
            self._alarm: queue.SimpleQueue[None] = queue.SimpleQueue()
            self._thread = threading.Thread(target=self._work, name="aoi-gym", daemon=True)
            self._thread.start()
        elif self._asleep:
            self._asleep = False
            self._alarm.put(None)

    def _work(self) -> None:
        while True:
            if self._take_part.call(*self._offer) == work_sharing.IDLE:
                self._asleep = True
                try:
                    self._alarm.get(timeout=_IDLE_SECONDS)
                except queue.Empty:
                    return
