"""One device's best policy when each job has a price.

A policy is a chain of cycles: a job lands at age D, the device waits until age h ≥ D, and starts
the next. On average that cycle costs C(h) = E[F(h + D' − 1) − F(D' − 1)] plus the job's price and
counts h slots. So all that one cycle passes on is the kind of its job, and policy iteration needs
two states. C is convex, which makes the best h of each kind a threshold.
"""

import math
from typing import Any

from aoi_gym.kernels.compiling import inlined, kernel

_TOLERANCE = 1e-11
_MOST_ROUNDS = 500


@kernel
def best_cycles(
    costs: Any, slopes: Any, pmfs: Any, least: Any, prices: Any, gain: float
) -> tuple[float, float, float, float, float]:
    """Rows 0 and 1 are the local job and the offload; a job that cannot run has an infinite price.

    `costs` is C, `slopes` its differences, and `gain` a first guess. Returns the least priced cost
    per slot (NaN if it was not found), its penalty part, the two jobs' rates, and the edge: how
    much more the future costs after an offload than after a local job.
    """
    edge = 0.0
    found = (math.nan, 0.0, 0.0, 0.0, 0.0)
    for turn in range(_MOST_ROUNDS):
        thresholds = (_threshold(slopes[0], gain), _threshold(slopes[1], gain))
        local = _next_cycle(costs, pmfs[0], least[0], thresholds, prices, gain, edge)
        offload = _next_cycle(costs, pmfs[1], least[1], thresholds, prices, gain, edge)
        if turn > 0:
            local_slack = local[0] + local[1] - gain * local[2] + local[4] * edge
            offload_slack = offload[0] + offload[1] - gain * offload[2] - offload[3] * edge
            if min(local_slack / local[2], offload_slack / offload[2]) >= -_TOLERANCE * gain:
                return found
        if local[4] == 0 and offload[3] == 0:
            # Each kind only follows itself: lead both states into the better of the two chains.
            offloads_better = (offload[0] + offload[1]) / offload[2] < (
                local[0] + local[1]
            ) / local[2]
            edge = -math.inf if offloads_better else math.inf
            local = _next_cycle(costs, pmfs[0], least[0], thresholds, prices, gain, edge)
            offload = _next_cycle(costs, pmfs[1], least[1], thresholds, prices, gain, edge)
        cycles = offload[3] * local[2] + local[4] * offload[2]
        local_rate, offload_rate = offload[3] / cycles, local[4] / cycles
        penalty = local_rate * local[0] + offload_rate * offload[0]
        gain = penalty + local_rate * local[1] + offload_rate * offload[1]
        if offload[3] > local[4]:
            edge = (offload[0] + offload[1] - gain * offload[2]) / offload[3]
        else:
            edge = -(local[0] + local[1] - gain * local[2]) / local[4]
        found = (gain, penalty, local_rate, offload_rate, edge)
    return math.nan, 0.0, 0.0, 0.0, 0.0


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
    costs: Any, pmf: Any, least: int, thresholds: Any, prices: Any, gain: float, edge: float
) -> tuple[float, float, float, float, float]:
    """The best cycle after a job: its penalty, price, slots, and the chance of each kind."""
    penalty = price = slots = to_local = to_offload = 0.0
    for place in range(len(pmf)):
        chance = pmf[place]
        if chance == 0:
            continue
        stay, send = max(least + place, thresholds[0]), max(least + place, thresholds[1])
        extra = costs[1, send] - costs[0, stay] - gain * (send - stay) + (prices[1] - prices[0])
        if extra + edge < 0:
            kind, age = 1, send
            to_offload += chance
        else:
            kind, age = 0, stay
            to_local += chance
        penalty += chance * costs[kind, age]
        price += chance * prices[kind]
        slots += chance * age
    return penalty, price, slots, to_local, to_offload
