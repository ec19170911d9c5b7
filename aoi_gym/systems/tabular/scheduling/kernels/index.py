"""Index policies for device models: resources go to the highest bids that still fit.

An *option* is an action that is not always the idle one, and its *offer* is what it gains over
idling. A device takes its best option that needs no resource, and bids what the others gain over
that. If all bids are for the same, that is Algorithm 1. Otherwise a tournament tree with eight
branches finds the highest bid, so that a grant takes log N steps.

A device that takes an option is *active*. If more are active than a policy allows, those with the
lowest offers idle after all.
"""

from typing import NamedTuple

import numpy as np

from aoi_gym.core.jit.compiling import inlined, kernel
from aoi_gym.core.jit.lanes import (
    LANES,
    convert,
    first_lane,
    gather,
    largest,
    load,
    store,
    store_where,
    where,
)
from aoi_gym.core.kernels.selection import award
from aoi_gym.systems.tabular.engine.kernels import resources
from aoi_gym.systems.tabular.engine.kernels.state import NOTHING_MORE, ModelWorld, Needs
from aoi_gym.systems.tabular.engine.kernels.transition import affordable, serve_fallbacks
from aoi_gym.systems.tabular.scheduling.kernels.loop import model_loop

NO_BID = -np.inf


class Auction(NamedTuple):
    """All from `tree` on are scratch."""

    width: int
    needs: Needs  # beyond idling, with none forbidden
    options: np.ndarray
    has_free_options: bool  # whether some option can need nothing more
    fees: np.ndarray  # by cell: taken off a bid for its rank only; empty if all are equal
    wanted: np.ndarray  # `needs.wanted` by cell; empty if no bid is ever withdrawn
    most_active: int
    levels: np.ndarray  # the rows at which the tree's levels begin. The last is the root.
    tree: np.ndarray  # (rows, LANES): each device's best bid, then the highest of each row below
    bids: np.ndarray  # (K, options, LANES): the offers, until they are turned into bids
    bids_want: np.ndarray  # likewise, their `wanted`
    free: np.ndarray
    best_cells: np.ndarray  # (K, LANES): those of the best bids
    winners: np.ndarray  # (K,) Requests
    offers: np.ndarray  # as `bids`, and kept as they were; empty if all devices may be active


class IndexRule(NamedTuple):
    auction: Auction
    offers: np.ndarray  # (options, states), without debt; NO_BID where there is none
    per_debt: np.ndarray  # (budgets or 0, options, states): what a unit of each debt takes off


@inlined
def _act(rule: IndexRule, world: ModelWorld, index: int, admission: np.ndarray) -> None:
    auction = rule.auction
    for block in range(len(auction.bids)):
        states = world.states[index, block]
        for option in range(len(auction.options)):
            cells = load(states) * auction.width + auction.options[option]
            offer = gather(rule.offers[option], states)
            for budget in range(len(rule.per_debt)):
                debt = convert(load(world.debts[index, budget, block]), np.float32)
                offer = offer - gather(rule.per_debt[budget, option], states) * debt
            may = affordable(world, admission, index, block, cells)
            store(auction.bids[block, option], where(may, offer, NO_BID))
    if len(world.needs.held):
        serve_fallbacks(world, index)
    # What an auction gives out fits together, so the simulator would grant it all.
    _settle(auction, world.states[index], world.taken[index])


@kernel
def schedule(auction: Auction, states: np.ndarray, offers: np.ndarray, taken: np.ndarray) -> None:
    """Fill the (B, K, LANES) cells `taken`, for (B, K, options, LANES) offers."""
    for index in range(len(states)):
        for block, option in np.ndindex(auction.bids.shape[:2]):
            store(auction.bids[block, option], load(offers[index, block, option]))
        _settle(auction, states[index], taken[index])


@inlined
def _settle(auction: Auction, states: np.ndarray, taken: np.ndarray) -> None:
    for block in range(len(auction.offers)):
        for option in range(len(auction.options)):
            store(auction.offers[block, option], load(auction.bids[block, option]))
    for block in range(len(states)):
        _place_bids(auction, block, states[block], taken[block])
    closed = resources.serve_bases(auction.needs, states, auction.free)
    if auction.needs.only:
        _give_to_the_highest(auction, states, taken)
    else:
        _give_one_by_one(auction, states, taken, closed)
    if len(auction.offers):
        _limit_the_active(auction, states, taken)


@inlined
def _limit_the_active(auction: Auction, states: np.ndarray, taken: np.ndarray) -> None:
    for block in range(len(states)):
        actions = load(taken[block]) - load(states[block]) * auction.width
        offer = convert(NO_BID, np.float64)
        for option in range(len(auction.options)):
            is_taken = actions == auction.options[option]
            offer = where(is_taken, load(auction.offers[block, option]), offer)
        store(auction.tree[block], offer)
        auction.winners[block].offload = 0
    award(auction.tree[: len(states)], auction.winners, auction.most_active)
    for block in range(len(states)):
        idle = resources.base_cells(auction.needs, auction.width, load(states[block]))
        store(taken[block], where(auction.winners[block].offload, load(taken[block]), idle))


@inlined
def _give_to_the_highest(auction: Auction, states: np.ndarray, taken: np.ndarray) -> None:
    for block in range(len(states)):
        best, action = convert(NO_BID, np.float64), convert(0, np.int32)
        for option in range(len(auction.options)):
            bids = load(auction.bids[block, option])
            action = where(bids > best, auction.options[option], action)
            best = where(bids > best, bids, best)
        store(auction.tree[block], best)
        store(auction.best_cells[block], load(states[block]) * auction.width + action)
        auction.winners[block].offload = 0
    count = resources.count_fitting(auction.needs, auction.free, states.size)
    award(auction.tree[: len(states)], auction.winners, count)
    for block in range(len(states)):
        store_where(taken[block], auction.winners[block].offload, load(auction.best_cells[block]))


@inlined
def _give_one_by_one(auction: Auction, states: np.ndarray, taken: np.ndarray, closed: int) -> None:
    needs, root = auction.needs, auction.tree[auction.levels[-1]]
    _rebuild(auction, closed)
    while closed != resources.all_closed(needs):
        top = largest(load(root))
        if top == NO_BID:
            break
        block, lane, option = _find(auction, top)
        cell = states[block, lane] * auction.width + auction.options[option]
        need, before = needs.of_cell[np.uint64(cell)], closed
        if resources.fits(needs, need, auction.free):
            closed = resources.take(needs, need, auction.free, closed)
            taken[block, lane] = cell
            for each in range(len(auction.options)):
                store_where(auction.bids[block, each], 1 << lane, NO_BID)
        else:
            store_where(auction.bids[block, option], 1 << lane, NO_BID)
        if closed == before:
            _refresh(auction, block, closed)
        elif closed != resources.all_closed(needs):
            _rebuild(auction, closed)


@inlined
def _place_bids(auction: Auction, block: int, states: np.ndarray, taken: np.ndarray) -> None:
    """Give a block's devices what they can have for nothing, and turn their offers into bids."""
    first, gain = load(states) * auction.width, convert(0.0, np.float64)
    chosen = resources.base_cells(auction.needs, auction.width, load(states))
    for option in range(len(auction.options) if auction.has_free_options else 0):
        cells, offer = first + auction.options[option], load(auction.bids[block, option])
        better = (gather(auction.needs.of_cell, cells) == NOTHING_MORE) & (offer > gain)
        chosen, gain = where(better, cells, chosen), where(better, offer, gain)
    store(taken, chosen)
    for option in range(len(auction.options)):
        cells, bid = first + auction.options[option], load(auction.bids[block, option]) - gain
        rank = bid - gather(auction.fees, cells) if len(auction.fees) else bid
        store(auction.bids[block, option], where(bid > 0.0, rank, NO_BID))
        if len(auction.wanted):
            store(auction.bids_want[block, option], gather(auction.wanted, cells))


@inlined
def _find(auction: Auction, top: float) -> tuple[int, int, int]:
    """The first block, lane and option that have the highest bid."""
    block = 0
    for level in range(len(auction.levels) - 1, 0, -1):
        block = block * LANES + first_lane(load(auction.tree[auction.levels[level] + block]) == top)
    lane, option = first_lane(load(auction.tree[block]) == top), 0
    for each in range(len(auction.options) - 1, -1, -1):
        option = each if auction.bids[block, each, lane] == top else option
    return block, lane, option


@inlined
def _renew_leaf(auction: Auction, block: int, closed: int) -> None:
    """Also withdraws the bids for closed resources."""
    best = convert(NO_BID, np.float64)
    for option in range(len(auction.options)):
        bids = load(auction.bids[block, option])
        if len(auction.wanted):
            bids = where(load(auction.bids_want[block, option]) & closed == 0, bids, NO_BID)
            store(auction.bids[block, option], bids)
        best = where(bids > best, bids, best)
    store(auction.tree[block], best)


@inlined
def _lift(auction: Auction, level: int, row: int) -> None:
    top = largest(load(auction.tree[auction.levels[level] + row]))
    store_where(auction.tree[auction.levels[level + 1] + (row >> 3)], 1 << (row & 7), top)


@inlined
def _refresh(auction: Auction, block: int, closed: int) -> None:
    _renew_leaf(auction, block, closed)
    for level in range(len(auction.levels) - 1):
        _lift(auction, level, block >> 3 * level)


@inlined
def _rebuild(auction: Auction, closed: int) -> None:
    for block in range(len(auction.bids)):
        _renew_leaf(auction, block, closed)
    for level in range(len(auction.levels) - 1):
        for row in range(auction.levels[level + 1] - auction.levels[level]):
            _lift(auction, level, row)


run_index = model_loop(_act)
