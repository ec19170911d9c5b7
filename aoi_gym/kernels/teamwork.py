"""Sharing one step among threads, which meet in kernels because waking one takes too long.

Each helper has a signal: a step's ticket plus a phase. The leader posts every share, and takes
back any that is still unclaimed when it has done its own. So it never waits for a helper that is
asleep, busy or lost in a fork.
"""

from typing import Any

from numba import types
from numba.extending import intrinsic

from aoi_gym.kernels.compiling import kernel
from aoi_gym.kernels.stepping import BAD_ACTION, has_bad_action, step_runs

PHASES = 8
# A finished share's phase is _DONE plus its outcome.
_POSTED, _CLAIMED, _DONE = 1, 2, 3
_PATIENCE = 500_000  # looks at the signal, a fraction of a millisecond


def _first_item(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return context.make_array(signature.args[0])(context, builder, values[0]).data


@intrinsic
def _read(_: Any, signal: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load_atomic(_first_item(context, builder, signature, values), "acquire", 8)

    return types.int64(signal), build


@intrinsic
def _swap(_: Any, signal: Any, expected: Any, new: Any) -> Any:
    """Atomically replace the signal if it is as expected, and say whether it was."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _first_item(context, builder, signature, values)
        return builder.extract_value(builder.cmpxchg(address, *values[1:], "seq_cst"), 1)

    return types.boolean(signal, types.int64, types.int64), build


@kernel
def lead(world: Any, job: Any, signals: Any, edges: Any, ticket: int) -> int:
    """As `stepping.step`. Helper i's share is the runs from `edges[i]` to `edges[i + 1]`."""
    if has_bad_action(job[0]):
        return BAD_ACTION
    for signal in signals:
        _swap(signal, _read(signal), ticket + _POSTED)
    outcome = step_runs(world, job, 0, edges[0])
    for helper in range(len(signals)):
        signal = signals[helper]
        if _swap(signal, ticket + _POSTED, ticket + _CLAIMED):
            outcome |= step_runs(world, job, edges[helper], edges[helper + 1])
        else:
            while _read(signal) < ticket + _DONE:
                pass
            outcome |= _read(signal) - ticket - _DONE
    return outcome


@kernel
def follow(world: Any, job: Any, signal: Any, first: int, last: int, ticket: int) -> bool:
    """Do this share unless the leader has, and return whether another is posted soon after."""
    if _swap(signal, ticket + _POSTED, ticket + _CLAIMED):
        _swap(signal, ticket + _CLAIMED, ticket + _DONE + step_runs(world, job, first, last))
    looks = 0
    while looks < _PATIENCE and _read(signal) % PHASES != _POSTED:
        looks += 1
    return looks < _PATIENCE
