"""A training's time, and giving up the work that it can do without when that time is short."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from aoi_agents.running.records import Plan
from aoi_gym.core.progress import listening

_FREE_STEPS = 2  # that any work gets, which is all that a compiled evaluation takes
_LEAST_NEWS = 0.01  # of the training, for a report from within other work


class _OutOfTime(BaseException):
    """Like an interruption, it passes the handlers in the work that it stops."""


class Clock:
    """Tells `progress` each further share. Only a plan in minutes limits the time."""

    def __init__(self, progress: Callable[[float], None]) -> None:
        self._progress, self._told = progress, 0.0
        self._began, self._cpu_began = time.monotonic(), time.process_time()

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._began

    @property
    def cpu_seconds(self) -> float:
        return time.process_time() - self._cpu_began

    def add_earlier(self, seconds: float, cpu_seconds: float) -> None:
        """Count the time before an interruption too."""
        self._began -= seconds
        self._cpu_began -= cpu_seconds

    def tell(self, share_done: float) -> None:
        further = max(share_done - self._told, 0.0)
        self._told += further
        self._progress(further)

    @contextmanager
    def allowing(self, plan: Plan, share: float = 1.0) -> Iterator[None]:
        """Leave the block at a step of `aoi_gym.core.progress`, after this share of the time.

        It is also left when no time remains.
        """
        if plan.minutes is None:
            yield
            return
        whole = 60 * plan.minutes
        limit = min(self.seconds + share * whole, whole)

        def check(_: str, steps: int) -> None:
            seconds = self.seconds
            if (done := plan.share_done(0, seconds)) >= self._told + _LEAST_NEWS:
                self.tell(done)
            if seconds > limit and steps > _FREE_STEPS:
                raise _OutOfTime

        with suppress(_OutOfTime), listening(check):
            yield
