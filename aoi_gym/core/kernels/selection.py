"""Giving a few like channels to the highest bids, as in Algorithm 1 of the paper."""

import numpy as np

from aoi_gym.core.jit.compiling import inlined
from aoi_gym.core.jit.lanes import (
    LANES,
    LaneMask,
    Vector,
    convert,
    count_lanes,
    first_lane,
    largest,
    load,
    store,
    where,
)
from aoi_gym.core.jit.records import Int64, Record, aligned_zeros, count_blocks

NO_BID = -1.0
LARGEST_WEIGHT = 1e300  # so that the difference of two weights is a number
_FEW = 4  # channels that are quicker given out one by one


class Requests(Record):
    """A block's jobs, as lane masks."""

    local: Int64
    offload: Int64


def new_bids(devices: int) -> np.ndarray:
    return aligned_zeros((count_blocks(devices), LANES), float)


def new_requests(devices: int) -> np.ndarray:
    return aligned_zeros((count_blocks(devices),), Requests.dtype)


@inlined
def fall_back(request: Requests, local: Vector, may_local: LaneMask) -> None:
    """Store what a block's devices do without a channel."""
    request.local = may_local & (local >= 0.0)
    request.offload = 0


@inlined
def bid(
    bids: np.ndarray, offload: Vector, saving: Vector, may_local: LaneMask, may_offload: LaneMask
) -> None:
    """Store a block's bids for a channel.

    `saving` is what offloading gains over computing locally: in the paper, `offload - local`.
    """
    index = where(may_local & (saving < offload), saving, offload)
    store(bids, where(may_offload & (index >= 0.0), index, NO_BID))


@inlined
def award(bids: np.ndarray, requests: np.ndarray, free: int) -> None:
    """Give the free channels to the highest bids, with ties to the lower device number."""
    least = NO_BID
    turn = 0
    # Selection around a pivot takes time in proportion to the devices; a sort would take more.
    while free > _FEW:
        turn += 1
        pivot = _some_bid_above(bids, least, turn)
        if pivot == NO_BID:
            return
        higher = 0
        for block in range(len(bids)):
            higher += count_lanes(load(bids[block]) > pivot)
        if higher >= free:
            least = pivot
        else:
            for block in range(len(bids)):
                _give(requests[block], load(bids[block]) > pivot)
            free = _give_equal(bids, requests, pivot, free - higher)
            for block in range(len(bids)):
                store(bids[block], _below(load(bids[block]), pivot))
    # Each turn needs only the last one's price, so the processor can overlap them.
    price = np.nan
    while free > 0:
        highest = convert(NO_BID, np.float64)
        for block in range(len(bids)):
            offered = _below(load(bids[block]), price)
            highest = where(offered > highest, offered, highest)
        price = largest(highest)
        if price == NO_BID:
            return
        free = _give_equal(bids, requests, price, free)


@inlined
def _below(offered: Vector, price: float) -> Vector:
    """The bids under a price, or all if it is NaN."""
    return where(offered >= price, NO_BID, offered)


@inlined
def _some_bid_above(bids: np.ndarray, least: float, turn: int) -> float:
    # Starting somewhere else each turn keeps sorted bids from being the slow case.
    block = np.int64(turn * 0.6180339887498949 % 1 * len(bids))
    for _ in range(len(bids)):
        above = load(bids[block]) > least
        if above:
            return bids[block, first_lane(above)]
        block = block + np.int64(1) if block + 1 < len(bids) else np.int64(0)
    return NO_BID


@inlined
def _give_equal(bids: np.ndarray, requests: np.ndarray, price: float, free: int) -> int:
    """Give channels to the bids of exactly `price`, and return how many are left."""
    for block in range(len(bids)):
        tied = load(bids[block]) == price
        beyond = tied
        if count_lanes(tied) <= free:
            beyond = 0
        else:
            for _ in range(free):
                beyond &= beyond - 1
        _give(requests[block], tied & ~beyond)
        free -= count_lanes(tied & ~beyond)
    return free


@inlined
def _give(request: Requests, winners: LaneMask) -> None:
    request.offload |= winners
    request.local &= ~winners
