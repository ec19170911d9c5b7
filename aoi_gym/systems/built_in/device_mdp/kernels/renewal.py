"""One device's best policy when each job has a price: policy iteration on a Markov renewal chain.

A policy is a chain of cycles: a job lands at age D, the device waits until age h ≥ D, and starts
the next. On average that cycle costs C(h) = E[F(h + D' − 1) − F(D' − 1)] plus the job's price and
counts h slots. So all that one cycle passes on is the kind of its job, and policy iteration needs
two states. C is convex, which makes the best h of each kind a threshold.
"""

import math
from typing import NamedTuple

import numpy as np

from aoi_gym.core.jit.compiling import inlined, kernel

_TOLERANCE = 1e-11
_MOST_ROUNDS = 500


class Best(NamedTuple):
    """A device's best policy, per slot."""

    gain: float  # the priced cost; NaN if it was not found
    penalty: float
    local_rate: float
    offload_rate: float
    bias_difference: float  # how much more the future costs after an offload than after a local job


class _Cycle(NamedTuple):
    """The means of the cycle that follows one kind of job."""

    penalty: float
    price: float
    slots: float
    to_local: float  # the probability that it ends in a local job
    to_offload: float


@kernel
def best_thresholds(
    costs: np.ndarray,
    slopes: np.ndarray,
    pmfs: tuple[np.ndarray, np.ndarray],
    least: tuple[int, int],
    prices: tuple[float, float],
    gain: float,
) -> Best:
    """Rows 0 and 1 are the local job and the offload; a job that cannot run has an infinite price.

    `costs` is C, `slopes` its differences, and `gain` a first guess.
    """
    bias_difference = 0.0
    found = not_found = Best(math.nan, 0.0, 0.0, 0.0, 0.0)
    for turn in range(_MOST_ROUNDS):
        thresholds = (_threshold(slopes[0], gain), _threshold(slopes[1], gain))
        local = _next_cycle(costs, pmfs[0], least[0], thresholds, prices, gain, bias_difference)
        offload = _next_cycle(costs, pmfs[1], least[1], thresholds, prices, gain, bias_difference)
        if turn > 0:
            local_slack = (_excess(local, gain) + local.to_offload * bias_difference) / local.slots
            offload_slack = (
                _excess(offload, gain) - offload.to_local * bias_difference
            ) / offload.slots
            if min(local_slack, offload_slack) >= -_TOLERANCE * gain:
                return found
        if local.to_offload == 0 and offload.to_local == 0:
            # Each kind only follows itself: lead both states into the better of the two chains.
            offloads_better = (
                _excess(offload, 0.0) / offload.slots < _excess(local, 0.0) / local.slots
            )
            bias_difference = -math.inf if offloads_better else math.inf
            local = _next_cycle(costs, pmfs[0], least[0], thresholds, prices, gain, bias_difference)
            offload = _next_cycle(
                costs, pmfs[1], least[1], thresholds, prices, gain, bias_difference
            )
        slots = offload.to_local * local.slots + local.to_offload * offload.slots
        local_rate, offload_rate = offload.to_local / slots, local.to_offload / slots
        penalty = local_rate * local.penalty + offload_rate * offload.penalty
        gain = penalty + local_rate * local.price + offload_rate * offload.price
        if offload.to_local > local.to_offload:
            bias_difference = _excess(offload, gain) / offload.to_local
        else:
            bias_difference = -_excess(local, gain) / local.to_offload
        found = Best(gain, penalty, local_rate, offload_rate, bias_difference)
    return not_found


@inlined
def _excess(cycle: _Cycle, gain: float) -> float:
    """What a cycle costs beyond `gain` in each of its slots."""
    return cycle.penalty + cycle.price - gain * cycle.slots


@inlined
def _threshold(slopes: np.ndarray, gain: float) -> int:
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
    costs: np.ndarray,
    pmf: np.ndarray,
    least: int,
    thresholds: tuple[int, int],
    prices: tuple[float, float],
    gain: float,
    bias_difference: float,
) -> _Cycle:
    """The best cycle after a job whose length has this `pmf`."""
    penalty = price = slots = to_local = to_offload = 0.0
    for place in range(len(pmf)):
        probability = pmf[place]
        if probability == 0:
            continue
        stay, send = max(least + place, thresholds[0]), max(least + place, thresholds[1])
        extra = costs[1, send] - costs[0, stay] - gain * (send - stay) + (prices[1] - prices[0])
        if extra + bias_difference < 0:
            kind, age = 1, send
            to_offload += probability
        else:
            kind, age = 0, stay
            to_local += probability
        penalty += probability * costs[kind, age]
        price += probability * prices[kind]
        slots += probability * age
    return _Cycle(penalty, price, slots, to_local, to_offload)
