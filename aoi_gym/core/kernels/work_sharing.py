"""Sharing one step among threads, which meet in kernels because waking one takes too long.

Each helper has a signal: a step's serial number plus a phase. The leader posts the step to all, and
takes it back from any that has not claimed it when no run is left. So it never waits for a helper
that is asleep, busy or lost in a fork.
"""

import numpy as np
from numba import types
from numba.extending import intrinsic

from aoi_gym.core.jit.compiling import inlined, kernel
from aoi_gym.core.jit.intrinsics import Builder, Context, Intrinsic, Signature, Type, Value, Values
from aoi_gym.core.kernels.step import BAD_ACTION
from aoi_gym.systems.built_in.engine.kernels.state import World
from aoi_gym.systems.built_in.engine.kernels.stepping import StepArrays, has_bad_action, step_runs

NEXT, FIRST, LAST = range(3)  # the runs in a share's row
_BLOCKS_PER_CHUNK = 128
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
def _work(world: World, arrays: StepArrays, shares: np.ndarray, own: int) -> int:
    """Step the thread's own share, which is in its cache, and then what is left of the others."""
    outcome, chunk = 0, max(_BLOCKS_PER_CHUNK // len(world.parameters), 1)
    for turn in range(len(shares)):
        share = shares[(own + turn) % len(shares)]
        while True:
            first = _take(share, chunk)
            if first >= share[LAST]:
                break
            outcome |= step_runs(world, arrays, first, min(first + chunk, share[LAST]))
    return outcome


@kernel
def lead(
    world: World, arrays: StepArrays, signals: np.ndarray, shares: np.ndarray, serial: int
) -> int:
    """As `stepping.step`. `shares` has a row for each thread, the leader's first."""
    # The helpers fetch the step's arrays from Python while its actions are checked.
    _tell(signals, serial + _ANNOUNCED)
    if has_bad_action(arrays[0]):
        _tell(signals, serial + _CLAIMED)
        return BAD_ACTION
    for share in shares:
        share[NEXT] = share[FIRST]
    _tell(signals, serial + _POSTED)
    outcome = _work(world, arrays, shares, 0)
    for signal in signals:
        if not _swap(signal, serial + _POSTED, serial + _CLAIMED):
            while _read(signal) < serial + _DONE:
                pass
            outcome |= _read(signal) - serial - _DONE
    return outcome


@kernel
def follow(
    world: World, arrays: StepArrays, signal: np.ndarray, shares: np.ndarray, own: int, serial: int
) -> bool:
    """Help with this step unless it is over, and return whether another comes soon after."""
    while _read(signal) == serial + _ANNOUNCED:
        pass
    if _swap(signal, serial + _POSTED, serial + _CLAIMED):
        _swap(signal, serial + _CLAIMED, serial + _DONE + _work(world, arrays, shares, own))
    looks = 0
    while looks < _MOST_LOOKS and _read(signal) % PHASES not in (_ANNOUNCED, _POSTED):
        looks += 1
    return looks < _MOST_LOOKS
