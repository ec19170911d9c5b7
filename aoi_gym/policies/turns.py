"""Letting one thread at a time use what a whole process shares, such as its global generators."""

import logging
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from threading import Condition, Thread, current_thread

_SECONDS_OF_SILENCE = 60


class _Turns:
    """A reentrant lock that also admits, one at a time, the threads that its holder starts.

    A plain lock would hang a training function that evaluates its candidates in a thread pool.
    """

    def __init__(self) -> None:
        self._changed = Condition()
        self._admitted: dict[object, set[Thread]] = {}  # by open turn, the innermost last
        self._while_open = ExitStack()

    @contextmanager
    def take(self) -> Iterator[None]:
        turn = object()
        try:
            with self._changed:
                while not self._changed.wait_for(self._may_enter, _SECONDS_OF_SILENCE):
                    _report_waiting()
                if not self._admitted:
                    self._while_open.enter_context(self._admitting_new_threads())
                self._admitted[turn] = {current_thread()}
            yield
        finally:
            with self._changed:
                self._admitted.pop(turn, None)
                if not self._admitted:
                    self._while_open.close()
                self._changed.notify_all()

    def _may_enter(self) -> bool:
        return not self._admitted or current_thread() in next(reversed(self._admitted.values()))

    @contextmanager
    def _admitting_new_threads(self) -> Iterator[None]:
        """Python does not record who started a thread, so `Thread.start` is made to tell."""
        plain_start = Thread.start

        def start(thread: Thread) -> None:
            for admitted in list(self._admitted.values()):
                if current_thread() in admitted:
                    admitted.add(thread)
            plain_start(thread)

        Thread.start = start  # type: ignore[method-assign, assignment]
        try:
            yield
        finally:
            if Thread.start is start:  # or else another library has wrapped it since
                Thread.start = plain_start  # type: ignore[method-assign]


_turns = _Turns()
if hasattr(os, "register_at_fork"):  # a child lacks the threads that would end their turns
    os.register_at_fork(after_in_child=lambda: globals().update(_turns=_Turns()))


@contextmanager
def own_turn() -> Iterator[None]:
    """Wait until no other thread is in such a block, and keep the others waiting during this."""
    with _turns.take():
        yield


@cache
def _report_waiting() -> None:
    # Not a Python warning, which a filter could turn into an error.
    logging.getLogger(__name__).warning(
        "warning: waiting for another thread to finish its evaluation or training, since threads "
        "share the global random generators; use processes to run these side by side"
    )
