"""The baselines that are not index policies, in compiled form."""

from typing import NamedTuple

import numpy as np

from aoi_gym.core.jit.compiling import inlined
from aoi_gym.core.jit.lanes import LANES, convert, first_lane, lane_numbers, load_from, where
from aoi_gym.core.kernels import draws
from aoi_gym.core.kernels.selection import award, bid, fall_back
from aoi_gym.core.kernels.step import Observation
from aoi_gym.systems.built_in.engine.kernels.state import IS_TRANSMITTING
from aoi_gym.systems.built_in.scheduling.kernels.loop import observing_kernels
from aoi_gym.systems.built_in.scheduling.kernels.reading import count_flags


class TurnRule(NamedTuple):
    turns: np.ndarray  # (B,): the device that is first in line
    bids: np.ndarray  # (K, LANES), scratch
    devices: int
    channels: int


@inlined
def _round_robin(
    rule: TurnRule, index: int, obs: Observation, may: np.ndarray, requests: np.ndarray
) -> None:
    turn, count = rule.turns[index], rule.devices
    for block in range(len(requests)):
        places = lane_numbers() + (block * LANES - turn)
        urgency = convert(count, np.float64) - where(places < 0, places + count, places)
        fall_back(requests[block], convert(0.0, np.float64), may[block].local)
        bid(rule.bids[block], urgency, urgency, may[block].local, may[block].offload)
    award(rule.bids, requests, rule.channels - count_flags(obs, count, IS_TRANSMITTING))
    passed = 0
    for block in range(len(requests)):
        served = requests[block].offload
        while served:
            passed = max(passed, (block * LANES + first_lane(served) - turn) % count + 1)
            served &= served - 1
    rule.turns[index] = (turn + passed) % count


class RandomRule(NamedTuple):
    streams: np.ndarray  # (B,) uint64
    slots: np.ndarray  # (B,): the decisions so far, which number the draws
    devices: int
    channels: int
    ends: np.ndarray  # (N + 1,): the running sum of the probabilities of being picked, if any


@inlined
def _uniformly(
    rule: RandomRule, index: int, obs: Observation, may: np.ndarray, requests: np.ndarray
) -> None:
    bits = draws.random_bits(rule.streams[index], rule.slots[index])
    rule.slots[index] += 1
    any_free = count_flags(obs, rule.devices, IS_TRANSMITTING) < rule.channels
    for block in range(len(requests)):
        local, offload = may[block].local, may[block].offload * any_free
        drawn, both = draws.uniform_integers(bits, block), local & offload
        lower_half, lowest_third = drawn < draws.INTEGERS // 2, drawn < draws.INTEGERS // 3
        highest_third = drawn >= draws.INTEGERS - draws.INTEGERS // 3
        requests[block].local = both & lowest_third | local & ~both & lower_half
        requests[block].offload = both & highest_third | offload & ~both & lower_half


@inlined
def _systematically(
    rule: RandomRule, index: int, obs: Observation, may: np.ndarray, requests: np.ndarray
) -> None:
    """Systematic sampling: points 1 apart pick each device with its probability, and no more."""
    offset = draws.uniform(rule.streams[index], rule.slots[index])
    rule.slots[index] += 1
    for block in range(len(requests)):
        before = convert(load_from(rule.ends, block * LANES) + offset, np.int32)
        after = convert(load_from(rule.ends, block * LANES + 1) + offset, np.int32)
        requests[block].local, requests[block].offload = 0, (after > before) & may[block].offload


ROUND_ROBIN = observing_kernels(_round_robin)
UNIFORM = observing_kernels(_uniformly)
SYSTEMATIC = observing_kernels(_systematically)
