"""Index policies whose weights also follow the link, the sample, the battery and the queue.

They read observations even in the compiled loop, so they can see nothing that others cannot.
"""

from typing import Any, NamedTuple

import numpy as np

from aoi_gym.kernels import beliefs, state
from aoi_gym.kernels.compiling import inlined, kernel
from aoi_gym.kernels.deciding import write_actions
from aoi_gym.kernels.lanes import LANES, convert, count_lanes, gather, load, load_from, store, where
from aoi_gym.kernels.masks import allowed_by_masks, allowed_in_world
from aoi_gym.kernels.observing import observe_run
from aoi_gym.kernels.selection import NO_BID, award, bid, fall_back
from aoi_gym.kernels.transition import transition

# The axes of a type's table. The last one is interpolated, and the others take the nearest level.
AXES = ("link", "sample_age", "harvest", "queue", "debt")
LINK, SAMPLE_AGE, HARVEST, QUEUE, DEBT = range(len(AXES))
LOCAL_WEIGHT, OFFLOAD_WEIGHT, SAVING = range(3)

# A type's table starts at the cell `first`, and goes by age last of all. Each axis has `sizes`
# levels. The rest is as in `Weights`.
TYPE = np.dtype(
    [
        ("first", "i4"),
        ("oldest", "i4"),
        ("oldest_sample", "i4"),
        ("ages", "i4"),  # their levels
        ("first_age", "i4"),  # in `nearest`
        ("first_sample_age", "i4"),
        ("first_debt", "i4"),
        ("sizes", "i4", len(AXES)),
        ("states", "i4"),  # of a hidden link that the weights follow, or 0
        ("link", "f8"),  # where the observation has no such row
        ("per_debt", "f8", 3),
        ("hold", "f8"),
        ("per_sending", "f8"),
        ("per_at_edge", "f8"),
    ]
)
# The types of a block's devices, lane by lane.
TYPES = np.dtype(
    [(name, TYPE[name].base, (*TYPE[name].shape, LANES)) for name in TYPE.names or ()], align=True
)


class SituatedRule(NamedTuple):
    mix_of: Any  # (K,): blocks with the same types in the same lanes are of one mix
    types: Any  # (mixes,) TYPES
    chains: Any  # (mixes, ...) as in `beliefs`
    # (rows, LANES): the least value that is in each level but the first, padded with NaN. An axis
    # of a mix has the rows from its `first_border`, which is (mixes, AXES + 1), to the next one's.
    borders: Any
    first_border: Any
    nearest: Any  # the level of each age and sample's age; empty if every one is a level
    debts: Any  # each type's levels, end to end
    cells: Any  # each one's three weights, end to end
    extras: Any  # (1,) EXTRAS
    fees: Any  # (K, LANES): what each further transmission takes off a bid; empty if nothing


class Scratch(NamedTuple):
    bids: Any  # (K, LANES)
    may: Any  # (K,) REQUESTS
    spare: Any  # the size of a block's beliefs


class _Seen(NamedTuple):
    """A block's part of an observation."""

    obs: Any
    devices: int
    start: int


class _Place(NamedTuple):
    """Where a block's devices are in their tables: `share` of the way from one cell to another."""

    near: Any
    far: Any
    share: Any
    debt: Any


@inlined
def _read(seen: _Seen, row: int) -> Any:
    if row == state.ABSENT:
        return convert(0.0, np.float32)
    return load_from(seen.obs, row * seen.devices + seen.start)


@inlined
def _at_most(value: Any, most: Any) -> Any:
    return where(value < most, convert(value, np.int32), most)


@inlined
def _level(rule: SituatedRule, mix: int, axis: int, value: Any) -> Any:
    # Counting beats a binary search, each of whose look-ups must wait for the last.
    level, wide = convert(0.0, np.float64), convert(value, np.float64)
    for row in range(rule.first_border[mix, axis], rule.first_border[mix, axis + 1]):
        level = level + where(wide >= load(rule.borders[row]), convert(1.0, np.float64), 0.0)
    return convert(level, np.int32)


@inlined
def _link(rule: SituatedRule, mix: int, seen: _Seen, memory: Any) -> Any:
    own, row = rule.types[mix], rule.extras[0].link
    link = load(own.link) if row == state.ABSENT else convert(_read(seen, row), np.float64)
    hidden = load(own.states) > 0
    if hidden:
        return where(hidden, beliefs.chance_of_success(rule.chains[mix], memory), link)
    return link


@inlined
def _locate(rule: SituatedRule, mix: int, seen: _Seen, link: Any, queue: int) -> _Place:
    own, rows = rule.types[mix], rule.extras[0]
    # The lanes that pad the last block read the next row, so their age can be 0.
    age = _at_most(_read(seen, state.AGE), load(own.oldest))
    age = where(age > 0, age - 1, 0)
    sample_age = _at_most(_read(seen, rows.sample_age), load(own.oldest_sample))
    if len(rule.nearest):
        age = gather(rule.nearest, load(own.first_age) + age)
        sample_age = gather(rule.nearest, load(own.first_sample_age) + sample_age)
    cell = _level(rule, mix, LINK, link) * load(own.sizes[SAMPLE_AGE]) + sample_age
    harvest = _level(rule, mix, HARVEST, _read(seen, rows.harvest))
    cell, sizes = cell * load(own.sizes[HARVEST]) + harvest, load(own.sizes[QUEUE])
    cell = cell * sizes + _at_most(sizes - 1, queue)
    debt, ages = convert(_read(seen, state.DEBT), np.float64), load(own.ages)
    low, sizes = _level(rule, mix, DEBT, debt), load(own.sizes[DEBT])
    near = far = load(own.first) + (cell * sizes + low) * ages + age
    share, interpolated = convert(0.0, np.float64), sizes > 1
    if interpolated:
        place = load(own.first_debt) + low
        below = gather(rule.debts, place)
        share = (debt - below) / (gather(rule.debts, where(interpolated, place + 1, place)) - below)
        far = where(interpolated, near + ages, near)
    return _Place(near * 3, far * 3, share, debt)


@inlined
def _weight(rule: SituatedRule, own: Any, place: _Place, kind: int) -> Any:
    weight = gather(rule.cells[kind:], place.near)
    if place.far > place.near:
        far, rest = gather(rule.cells[kind:], place.far), convert(1.0, np.float64) - place.share
        weight = where(weight == far, weight, rest * weight + place.share * far)
    return weight - load(own.per_debt[kind]) * place.debt


@inlined
def _count(obs: Any, count: int, row: int) -> int:
    """The devices whose flag is set in a row."""
    found = 0
    for start in range(0, count, LANES):
        present = (1 << min(count - start, LANES)) - 1
        found += count_lanes((_read(_Seen(obs, count, start), row) > 0.0) & present)
    return found


@inlined
def _decide(
    rule: SituatedRule, obs: Any, memory: Any, channels: int, scratch: Scratch, requests: Any
) -> None:
    """Fill `requests`, within `scratch.may`."""
    count, remembers = len(obs) // rule.extras[0].rows, len(scratch.spare) > 0
    sending = _count(obs, count, state.IS_TRANSMITTING)
    at_edge, free = _count(obs, count, state.IS_AT_EDGE), channels - sending
    for block in range(len(requests)):
        mix, seen = rule.mix_of[block], _Seen(obs, count, block * LANES)
        own = rule.types[mix]
        if remembers:
            hidden, transmitting = load(own.states) > 0, _read(seen, state.IS_TRANSMITTING) > 0.0
            lost = _read(seen, rule.extras[0].since_loss) == 1.0
            beliefs.update(
                rule.chains[mix], memory[block], hidden, transmitting, lost, scratch.spare
            )
        may_local, may_offload = scratch.may[block].local, scratch.may[block].offload * (free > 0)
        local = offload = saving = convert(0.0, np.float64)
        if may_local | may_offload:
            link = _link(rule, mix, seen, memory[block])
            place = _locate(rule, mix, seen, link, sending + at_edge)
            fee = load(own.per_sending) * sending + load(own.per_at_edge) * at_edge
            if may_local:
                local = _weight(rule, own, place, LOCAL_WEIGHT)
                saving = _weight(rule, own, place, SAVING) - fee
            if may_offload:
                offload = _weight(rule, own, place, OFFLOAD_WEIGHT) - fee
        fall_back(requests[block], local, may_local & ~(saving > load(own.hold)))
        bid(scratch.bids[block], offload, saving, may_local, may_offload)
    _award(rule, scratch.bids, requests, free)
    for block in range(len(requests) if remembers else 0):
        beliefs.note_offloads(memory[block], requests[block].offload)


@inlined
def _award(rule: SituatedRule, bids: Any, requests: Any, free: int) -> None:
    """Where there are fees, each winner raises them for the next."""
    at_once = 1 if len(rule.fees) else free
    while free > 0:
        award(bids, requests, at_once)
        free, bidding = free - at_once, 0
        for block in range(len(rule.fees)):
            lower = load(bids[block]) - load(rule.fees[block])
            still = (load(bids[block]) >= 0.0) & (lower >= 0.0) & ~requests[block].offload
            store(bids[block], where(still, lower, NO_BID))
            bidding |= still
        free *= bidding != 0


@kernel
def decide(
    rule: SituatedRule,
    obs: Any,
    masks: Any,
    memory: Any,
    channels: int,
    scratch: Scratch,
    requests: Any,
    actions: Any,
) -> None:
    """The actions for a batch. `memory` is (B, K, ...) as in `beliefs`, and moves on by a slot."""
    for index in range(len(actions)):
        allowed_by_masks(masks, index, scratch.may)
        _decide(rule, obs[index], memory[index], channels, scratch, requests)
        write_actions(requests, actions, index)


@kernel
def run_rule(
    world: Any,
    rule: SituatedRule,
    gates: Any,
    memory: Any,
    channels: int,
    scratch: Scratch,
    obs: Any,
    slots: int,
) -> None:
    """Advance every run by `slots`. `obs` has room for one observation."""
    for index in range(len(world.runs)):
        for _ in range(slots):
            observe_run(world, index, obs, 0)
            allowed_in_world(world, index, gates, scratch.may)
            _decide(rule, obs[0], memory[index], channels, scratch, world.requests)
            transition(world, index, None)
