"""Sharing one step among threads, which meet in kernels because waking one takes too long.

Each helper has a signal: a step's serial number plus a phase. The leader posts the step to all, and
takes it back from any that has not claimed it when no run is left. So it never waits for a helper
that is asleep, busy or lost in a fork.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from aoi_gym.core.jit.compiling import inlined, kernel_around
from aoi_gym.core.jit.intrinsics import Builder, Context, Intrinsic, Signature, Type, Value, Values
from aoi_gym.core.kernels.step import BAD_ACTION, STEPPED, StepKernels

NEXT, FIRST, LAST, CHUNK = range(4)  # a share's row: its runs, and how many are taken at a time
LEADER = 0  # the thread that was asked for the step; its helpers are numbered from 1
IDLE = -1  # a helper's answer if no further step comes soon
PHASES = 8
# A finished helper's phase is _DONE plus its outcome.
_ANNOUNCED, _POSTED, _CLAIMED, _DONE = range(1, 5)
_MOST_LOOKS = 500_000  # looks at the signal, a fraction of a millisecond


def _first_item(context: Context, builder: Builder, signature: Signature, values: Values) -> Value:
    return context.make_array(signature.args[0])(context, builder, values[0]).data


@intrinsic
def _read(_: Context, signal: Type) -> Intrinsic:
    def build(context: Context, builder: Builder, signature: Signature, values: Values) -> Value:
        return builder.load_atomic(_first_item(context, builder, signature, values), "acquire", 8)

    return types.int64(signal), build


@intrinsic
def _swap(_: Context, signal: Type, expected: Type, new: Type) -> Intrinsic:
    """Atomically replace the signal if it is as expected, and say whether it was."""

    def build(context: Context, builder: Builder, signature: Signature, values: Values) -> Value:
        address = _first_item(context, builder, signature, values)
        return builder.extract_value(builder.cmpxchg(address, *values[1:], "seq_cst"), 1)

    return types.boolean(signal, types.int64, types.int64), build


@intrinsic
def _take(_: Context, counter: Type, amount: Type) -> Intrinsic:
    """Atomically add to the counter, and return what it was."""

    def build(context: Context, builder: Builder, signature: Signature, values: Values) -> Value:
        address = _first_item(context, builder, signature, values)
        return builder.atomic_rmw("add", address, values[1], "monotonic")

    return types.int64(counter, types.int64), build


@inlined
def _tell(signals: np.ndarray, news: int) -> None:
    for signal in signals:
        _swap(signal, _read(signal), news)


@inlined
def _post(signals: np.ndarray, shares: np.ndarray, serial: int) -> None:
    for share in shares:
        share[NEXT] = share[FIRST]
    _tell(signals, serial + _POSTED)


@inlined
def _claim(signal: np.ndarray, serial: int) -> bool:
    """Whether a helper may join this step, which it may not once the step is over."""
    while _read(signal) == serial + _ANNOUNCED:
        pass
    return _swap(signal, serial + _POSTED, serial + _CLAIMED)


@inlined
def _collect(signals: np.ndarray, serial: int) -> int:
    """Wait for the helpers that have joined this step, and return their outcome."""
    outcome = STEPPED
    for signal in signals:
        if not _swap(signal, serial + _POSTED, serial + _CLAIMED):
            while _read(signal) < serial + _DONE:
                pass
            outcome |= _read(signal) - serial - _DONE
    return outcome


@inlined
def _await_next_step(signal: np.ndarray) -> int:
    for _ in range(_MOST_LOOKS):
        if _read(signal) % PHASES in (_ANNOUNCED, _POSTED):
            return STEPPED
    return IDLE


@cache
def shared_step(kernels: StepKernels) -> Callable[..., int]:
    """The kernel that every thread of a pool calls. To the leader, it is as the engine's `step`.

    The leader and the helpers have one kernel, since each compiles the engine's step once more.
    `shares` has a row for each thread, `signals` one for each helper, and `own` is the thread.
    """
    has_bad_action, step_runs = kernels.has_bad_action, kernels.step_runs

    def take_part(
        world: Any, arrays: Any, signals: np.ndarray, shares: np.ndarray, own: int, serial: int
    ) -> int:
        if own == LEADER:
            # The helpers fetch the step's arrays from Python while its actions are checked.
            _tell(signals, serial + _ANNOUNCED)
            if has_bad_action(world, arrays):
                _tell(signals, serial + _CLAIMED)
                return BAD_ACTION
            _post(signals, shares, serial)
        elif not _claim(signals[own - 1], serial):
            return _await_next_step(signals[own - 1])

        # A thread steps its own share, which is in its cache, and then what is left of the others.
        outcome = STEPPED
        for turn in range(len(shares)):
            share = shares[(own + turn) % len(shares)]
            chunk, last = share[CHUNK], share[LAST]
            while True:
                first = _take(share, chunk)
                if first >= last:
                    break
                outcome |= step_runs(world, arrays, first, min(first + chunk, last))

        if own == LEADER:
            return outcome | _collect(signals, serial)
        _swap(signals[own - 1], serial + _CLAIMED, serial + _DONE + outcome)
        return _await_next_step(signals[own - 1])

    return kernel_around(step_runs, take_part)
