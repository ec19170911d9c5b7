"""Letting one thread at a time use what a whole process shares, such as its global generators."""

import logging
import os
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cache

_SECONDS_OF_SILENCE = 60


class _ThisThread(threading.local):
    has_turn = False
    runs_task = False


_this_thread = _ThisThread()
_turn, _task = threading.Lock(), threading.RLock()


def own_turn() -> AbstractContextManager[None]:
    """Wait until no other thread is in such a block, and keep the others waiting during this."""
    return _with_turn(True)


def without_turn() -> AbstractContextManager[None]:
    """Let other threads take turns during this block, even from within `own_turn`."""
    return _with_turn(False)


@contextmanager
def only_task() -> Iterator[None]:
    """Keep other threads from running a task, such as a sweep's cell. They may still take turns."""
    before = _this_thread.runs_task
    with without_turn(), _task:
        _this_thread.runs_task = True
        try:
            yield
        finally:
            _this_thread.runs_task = before


def leads_the_process() -> bool:
    """Whether other threads can be taken to work for this one, and not beside it."""
    return _this_thread.runs_task or threading.current_thread() is threading.main_thread()


@contextmanager
def _with_turn(wanted: bool) -> Iterator[None]:
    before = _this_thread.has_turn
    try:
        _set_turn(wanted)
        yield
    finally:
        _set_turn(before)


def _set_turn(wanted: bool) -> None:
    if wanted == _this_thread.has_turn:
        return
    if wanted:
        while not _turn.acquire(timeout=_SECONDS_OF_SILENCE):
            _report_waiting()
    else:
        _turn.release()
    _this_thread.has_turn = wanted


@cache
def _report_waiting() -> None:
    # Not a Python warning, which a filter could turn into an error.
    logging.getLogger(__name__).warning(
        "warning: waiting for another thread to finish its evaluation or training, since threads "
        "share the global random generators. If its policy is waiting for this thread, neither "
        "will finish. Use processes to run these side by side"
    )


def _forget_other_threads() -> None:
    """A forked child lacks them, so they would never release its locks."""
    global _turn, _task
    _turn, _task = threading.Lock(), threading.RLock()
    if _this_thread.has_turn:
        _turn.acquire()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_other_threads)
