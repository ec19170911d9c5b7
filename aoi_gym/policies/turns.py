"""Letting one thread at a time use what a whole process shares, such as its global generators."""

import itertools
import logging
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from types import FrameType

_SECONDS_PER_LOOK, _SILENT_LOOKS = 0.1, 600


class _ThisThread(threading.local):
    lock: "threading.Lock | None" = None  # the one that gives it its turn


_this_thread = _ThisThread()
_turn, _loan, _task = threading.Lock(), threading.Lock(), threading.RLock()
_lenders: list[int] = []


def own_turn() -> AbstractContextManager[None]:
    """Wait until no other thread is in such a block, and keep the others waiting during this."""
    return _with_turn(True)


def without_turn() -> AbstractContextManager[None]:
    """Let other threads take turns during this block, even from within `own_turn`."""
    return _with_turn(False)


@contextmanager
def lending_turn() -> Iterator[None]:
    """As `own_turn`, for a user's policy, which may wait for evaluations in a thread pool.

    For as long as it waits for a thread, the others take its turn one by one.
    """
    with own_turn():
        _lenders.append(threading.get_ident())
        try:
            yield
        finally:
            _lenders.remove(threading.get_ident())


@contextmanager
def only_task() -> Iterator[None]:
    """Keep other threads from running a task, such as a sweep's cell. They may still take turns."""
    with without_turn(), _task:
        yield


@contextmanager
def _with_turn(wanted: bool) -> Iterator[None]:
    before = _this_thread.lock is not None
    try:
        _set_turn(wanted)
        yield
    finally:
        _set_turn(before)


def _set_turn(wanted: bool) -> None:
    if wanted and not _this_thread.lock:
        _this_thread.lock = _acquired()
    elif _this_thread.lock and not wanted:
        _this_thread.lock.release()
        _this_thread.lock = None


def _acquired() -> threading.Lock:
    looks, wait = itertools.count(1), None
    while not _turn.acquire(timeout=_SECONDS_PER_LOOK):
        earlier, wait = wait, _lenders_wait()
        if wait and wait is earlier and _loan.acquire(blocking=False):
            return _loan
        if next(looks) == _SILENT_LOOKS:
            _report_waiting()
    return _turn


def _lenders_wait() -> FrameType | None:
    """The call in which the first lender waits for another thread, if it does."""
    frame = sys._current_frames().get(next(iter(_lenders), 0))
    return frame if frame and frame.f_globals is vars(threading) else None


@cache
def _report_waiting() -> None:
    # Not a Python warning, which a filter could turn into an error.
    logging.getLogger(__name__).warning(
        "warning: waiting for another thread to finish its evaluation or training, since threads "
        "share the global random generators; use processes to run these side by side"
    )


def _forget_other_threads() -> None:
    """A forked child lacks them, so they would never release its locks."""
    global _turn, _loan, _task
    _turn, _loan, _task = threading.Lock(), threading.Lock(), threading.RLock()
    _lenders[:] = [each for each in _lenders if each == threading.get_ident()]
    if _this_thread.lock:
        _this_thread.lock = _acquired()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_other_threads)
