"""Signs of life from long solves. Unless someone listens, they go to a terminal or a notebook."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

# Told what is being done and how many steps it has had, and 0 when it is over. No solver knows
# beforehand how many it will need.
Listener = Callable[[str, int], None]

_QUIET_SECONDS, _SECONDS_PER_LINE = 5.0, 0.5


@dataclass
class _Task:
    name: str
    listener: Listener
    steps: int = 0


_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)
_task: ContextVar[_Task | None] = ContextVar("task", default=None)


class _StatusLine:
    """One line that is written over, once the work has proved long."""

    def __init__(self) -> None:
        self._due, self._width = time.monotonic() + _QUIET_SECONDS, 0

    def __call__(self, name: str, steps: int) -> None:
        if steps and time.monotonic() > self._due and _is_watched():
            text = f"aoi-gym: {name}, step {steps:,}"
            print(f"\r{text}", end="", file=sys.stderr, flush=True)
            self._due, self._width = time.monotonic() + _SECONDS_PER_LINE, len(text)
        elif self._width and not steps:
            print(f"\r{' ' * self._width}\r", end="", file=sys.stderr, flush=True)


def _is_watched() -> bool:
    return sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in sys.modules)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def task(name: str) -> Iterator[None]:
    """Name the work whose steps are counted in this block."""
    begun = _Task(name, _listener.get() or _StatusLine())
    token = _task.set(begun)
    try:
        yield
    finally:
        _task.reset(token)
        begun.listener(name, 0)


def step() -> None:
    if present := _task.get():
        present.steps += 1
        present.listener(present.name, present.steps)
