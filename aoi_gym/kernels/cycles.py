"""One device's best policy when each job has a price.

A policy is a chain of cycles: a job lands at age D, the device waits until age h ≥ D, and starts
the next. On average that cycle costs C(h) = E[F(h + D' − 1) − F(D' − 1)] plus the job's price and
counts h slots. So all that one cycle passes on is the kind of its job, and policy iteration needs
two states. C is convex, which makes the best h of each kind a threshold.
"""

import math
from typing import Any, NamedTuple

from aoi_gym.kernels.compiling import inlined, kernel

_TOLERANCE = 1e-11
_MOST_ROUNDS = 500


class Best(NamedTuple):
    """A device's best policy, per slot."""

    gain: float  # the priced cost; NaN if it was not found
    penalty: float
    local_rate: float
    offload_rate: float
    handicap: float  # how much more the future costs after an offload than after a local job


class _Cycle(NamedTuple):
    """The means of the cycle that follows one kind of job."""

    penalty: float
    price: float
    slots: float
    to_local: float  # the chance that it ends in a local job
    to_offload: float


@kernel
def best_cycles(costs: Any, slopes: Any, pmfs: Any, least: Any, prices: Any, gain: float) -> Best:
    """Rows 0 and 1 are the local job and the offload; a job that cannot run has an infinite price.

    `costs` is C, `slopes` its differences, and `gain` a first guess.
    """
    handicap = 0.0
    found = not_found = Best(math.nan, 0.0, 0.0, 0.0, 0.0)
    for turn in range(_MOST_ROUNDS):
        thresholds = (_threshold(slopes[0], gain), _threshold(slopes[1], gain))
        local = _next_cycle(costs, pmfs[0], least[0], thresholds, prices, gain, handicap)
        offload = _next_cycle(costs, pmfs[1], least[1], thresholds, prices, gain, handicap)
        if turn > 0:
            local_slack = (_excess(local, gain) + local.to_offload * handicap) / local.slots
            offload_slack = (_excess(offload, gain) - offload.to_local * handicap) / offload.slots
            if min(local_slack, offload_slack) >= -_TOLERANCE * gain:
                return found
        if local.to_offload == 0 and offload.to_local == 0:
            # Each kind only follows itself: lead both states into the better of the two chains.
            offloads_better = (
                _excess(offload, 0.0) / offload.slots < _excess(local, 0.0) / local.slots
            )
            handicap = -math.inf if offloads_better else math.inf
            local = _next_cycle(costs, pmfs[0], least[0], thresholds, prices, gain, handicap)
            offload = _next_cycle(costs, pmfs[1], least[1], thresholds, prices, gain, handicap)
        slots = offload.to_local * local.slots + local.to_offload * offload.slots
        local_rate, offload_rate = offload.to_local / slots, local.to_offload / slots
        penalty = local_rate * local.penalty + offload_rate * offload.penalty
        gain = penalty + local_rate * local.price + offload_rate * offload.price
        if offload.to_local > local.to_offload:
            handicap = _excess(offload, gain) / offload.to_local
        else:
            handicap = -_excess(local, gain) / local.to_offload
        found = Best(gain, penalty, local_rate, offload_rate, handicap)
    return not_found


@inlined
def _excess(cycle: _Cycle, gain: float) -> float:
    """What a cycle costs beyond `gain` in each of its slots."""
    return cycle.penalty + cycle.price - gain * cycle.slots


@inlined
def _threshold(slopes: Any, gain: float) -> int:
    """The first age at which waiting another slot costs at least the gain, or the last age."""
    low, high = 0, len(slopes) - 1
    while low < high:
        middle = (low + high) // 2
        if slopes[middle] >= gain:
            high = middle
        else:
            low = middle + 1
    return low


@inlined
def _next_cycle(
    costs: Any, pmf: Any, least: int, thresholds: Any, prices: Any, gain: float, handicap: float
) -> _Cycle:
    """The best cycle after a job whose length has this `pmf`."""
    penalty = price = slots = to_local = to_offload = 0.0
    for place in range(len(pmf)):
        chance = pmf[place]
        if chance == 0:
            continue
        stay, send = max(least + place, thresholds[0]), max(least + place, thresholds[1])
        extra = costs[1, send] - costs[0, stay] - gain * (send - stay) + (prices[1] - prices[0])
        if extra + handicap < 0:
            kind, age = 1, send
            to_offload += chance
        else:
            kind, age = 0, stay
            to_local += chance
        penalty += chance * costs[kind, age]
        price += chance * prices[kind]
        slots += chance * age
    return _Cycle(penalty, price, slots, to_local, to_offload)
