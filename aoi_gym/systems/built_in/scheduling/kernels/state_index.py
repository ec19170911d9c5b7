"""Index policies whose weights are tabulated over the features' axes too.

A type's table goes by `AXES` in their order, and by age last of all. Weights are interpolated along
the debt, and take the nearest level of every other axis.
"""

from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import numpy as np

from aoi_gym.core.jit.compiling import inlined
from aoi_gym.core.jit.lanes import LANES, Vector, convert, gather, load, store, where
from aoi_gym.core.jit.records import Block, Float64, Int32
from aoi_gym.core.kernels.selection import NO_BID, award, bid, fall_back
from aoi_gym.core.kernels.step import Observation
from aoi_gym.systems.built_in.devices.features import AXES
from aoi_gym.systems.built_in.engine.kernels import state
from aoi_gym.systems.built_in.scheduling.kernels import beliefs
from aoi_gym.systems.built_in.scheduling.kernels.loop import observing_kernels
from aoi_gym.systems.built_in.scheduling.kernels.reading import BlockView, count_flags, read_row

DEBT_AXIS, AGE_AXIS = len(AXES) - 1, len(AXES)
LOCAL_WEIGHT, OFFLOAD_WEIGHT, SAVING = range(3)
_BY_AXIS = (Int32, len(AXES) + 1)
_ARRAYS = {
    "sizes": _BY_AXIS,
    "highest": _BY_AXIS,
    "first_nearest": _BY_AXIS,
    "per_debt": (Float64, 3),
}


class Types(Block, more=_ARRAYS):
    """The types of a block's devices. `per_debt` and the last three fields are as in `Weights`.

    An axis has `sizes` levels. One of whole numbers goes up to `highest`, and the level of each
    number is in the rule's `nearest`, from `first_nearest` on. Ages count from 0 there.
    """

    first_cell: Int32
    first_debt: Int32
    link_states: Int32  # of a hidden link that the weights follow, or 0
    link: Float64  # where the observation has no such row
    hold: Float64
    per_sending: Float64
    per_at_edge: Float64


class Tables(NamedTuple):
    mix_of: np.ndarray  # (K,): blocks with the same types in the same lanes are of one mix
    types: np.ndarray  # (mixes,) Types
    chains: np.ndarray  # (mixes, ...) as in `beliefs`
    # (rows, LANES): the least value that is in each level but the first, padded with NaN. An axis
    # of a mix has the rows from its `first_border`, which is (mixes, AXES + 1), to the next one's.
    borders: np.ndarray
    first_border: np.ndarray
    nearest: np.ndarray  # empty if every whole number is a level
    debts: np.ndarray  # each type's levels, end to end
    cells: np.ndarray  # each one's three weights, end to end
    rows: np.ndarray  # (1,) RowPlaces
    fees: np.ndarray  # (K, LANES): what each further transmission takes off a bid; or empty
    channels: int


class StateRule(NamedTuple):
    tables: Tables
    memory: np.ndarray  # (B, K, ...) as in `beliefs`; it moves on by a slot with each decision
    bids: np.ndarray  # (K, LANES), scratch
    spare: np.ndarray  # scratch of the size of a block's beliefs


class _Inferred(NamedTuple):
    """The axes whose value is not simply the observation's row of the same name."""

    link: Vector
    queue: Vector


class _Place(NamedTuple):
    """Where a block's devices are in their tables: `share` of the way from one cell to another."""

    near: Vector
    far: Vector
    share: Vector
    debt: Vector


@inlined
def _whole_level(tables: Tables, mix: int, axis: int, value: Vector) -> Vector:
    own = tables.types[mix]
    highest = load(own.highest[axis])
    level = where(value < highest, convert(value, np.int32), highest)
    if len(tables.nearest):
        return gather(tables.nearest, load(own.first_nearest[axis]) + level)
    return level


@inlined
def _level(tables: Tables, mix: int, axis: int, value: Vector) -> Vector:
    # Counting beats a binary search, each of whose look-ups must wait for the last.
    level, wide = convert(0, np.int64), convert(value, np.float64)
    for row in range(tables.first_border[mix, axis], tables.first_border[mix, axis + 1]):
        level = level + where(wide >= load(tables.borders[row]), convert(1, np.int64), 0)
    return convert(level, np.int32)


def _with_axis(earlier: Callable[..., Vector], name: str) -> Callable[..., Vector]:
    """Extend a function that numbers the cells of the earlier axes by one more axis."""
    axis, level_of = list(AXES).index(name), _whole_level if AXES[name].is_whole else _level
    place = _Inferred._fields.index(name) if name in _Inferred._fields else None

    @inlined
    def observed(tables: Tables, view: BlockView, _: _Inferred) -> Vector:
        return read_row(view, tables.rows[0][name])

    @inlined
    def derived(tables: Tables, view: BlockView, inferred: _Inferred) -> Vector:
        return inferred[place]  # type: ignore[index]

    value_of = observed if place is None else derived

    @inlined
    def cell(tables: Tables, mix: int, view: BlockView, inferred: _Inferred) -> Vector:
        found, sizes = earlier(tables, mix, view, inferred), load(tables.types[mix].sizes[axis])
        if sizes > 1:
            return found * sizes + level_of(tables, mix, axis, value_of(tables, view, inferred))
        return found

    return cell


@inlined
def _no_axis(tables: Tables, mix: int, view: BlockView, inferred: _Inferred) -> Vector:
    return convert(0, np.int32)


_cell_before_debt = reduce(_with_axis, list(AXES)[:DEBT_AXIS], _no_axis)


@inlined
def _link(tables: Tables, mix: int, view: BlockView, memory: np.ndarray) -> Vector:
    own, row = tables.types[mix], tables.rows[0].link
    link = load(own.link) if row == state.ABSENT else convert(read_row(view, row), np.float64)
    hidden = load(own.link_states) > 0
    if hidden:
        return where(hidden, beliefs.success_probability(tables.chains[mix], memory), link)
    return link


@inlined
def _locate(tables: Tables, mix: int, view: BlockView, inferred: _Inferred) -> _Place:
    own, age = tables.types[mix], read_row(view, state.AGE)
    # The lanes that pad the last block read other rows, so their age can be below 1.
    age = _whole_level(tables, mix, AGE_AXIS, where(age > 1.0, age - 1.0, 0.0))
    debt = convert(read_row(view, state.DEBT), np.float64)
    low, debts = _level(tables, mix, DEBT_AXIS, debt), load(own.sizes[DEBT_AXIS])
    cell, ages = _cell_before_debt(tables, mix, view, inferred), load(own.sizes[AGE_AXIS])
    near = far = load(own.first_cell) + (cell * debts + low) * ages + age
    share, interpolated = convert(0.0, np.float64), debts > 1
    if interpolated:
        place = load(own.first_debt) + low
        below = gather(tables.debts, place)
        above = gather(tables.debts, where(interpolated, place + 1, place))
        share, far = (debt - below) / (above - below), where(interpolated, near + ages, near)
    return _Place(near * 3, far * 3, share, debt)


@inlined
def _weight(tables: Tables, own: Types, place: _Place, kind: int) -> Vector:
    weight = gather(tables.cells[kind:], place.near)
    if place.far > place.near:
        far, rest = gather(tables.cells[kind:], place.far), convert(1.0, np.float64) - place.share
        weight = where(weight == far, weight, rest * weight + place.share * far)
    return weight - load(own.per_debt[kind]) * place.debt


@inlined
def _update_beliefs(rule: StateRule, mix: int, view: BlockView, memory: np.ndarray) -> None:
    hidden = load(rule.tables.types[mix].link_states) > 0
    transmitting = read_row(view, state.IS_TRANSMITTING) > 0.0
    lost = read_row(view, rule.tables.rows[0].since_loss) == 1.0
    beliefs.update(rule.tables.chains[mix], memory, hidden, transmitting, lost, rule.spare)


@inlined
def _decide(
    rule: StateRule, index: int, obs: Observation, may: np.ndarray, requests: np.ndarray
) -> None:
    tables, memory, remembers = rule.tables, rule.memory[index], len(rule.spare) > 0
    count = len(obs) // tables.rows[0].count
    sending = count_flags(obs, count, state.IS_TRANSMITTING)
    at_edge, free = count_flags(obs, count, state.IS_AT_EDGE), tables.channels - sending
    for block in range(len(requests)):
        mix, view = tables.mix_of[block], BlockView(obs, count, block * LANES)
        own = tables.types[mix]
        if remembers:
            _update_beliefs(rule, mix, view, memory[block])
        may_local, may_offload = may[block].local, may[block].offload * (free > 0)
        local = offload = saving = convert(0.0, np.float64)
        if may_local | may_offload:
            link = _link(tables, mix, view, memory[block])
            place = _locate(
                tables, mix, view, _Inferred(link, convert(sending + at_edge, np.int32))
            )
            fee = load(own.per_sending) * sending + load(own.per_at_edge) * at_edge
            if may_local:
                local = _weight(tables, own, place, LOCAL_WEIGHT)
                saving = _weight(tables, own, place, SAVING) - fee
            if may_offload:
                offload = _weight(tables, own, place, OFFLOAD_WEIGHT) - fee
        fall_back(requests[block], local, may_local & ~(saving > load(own.hold)))
        bid(rule.bids[block], offload, saving, may_local, may_offload)
    _award(tables.fees, rule.bids, requests, free)
    for block in range(len(requests) if remembers else 0):
        beliefs.note_offloads(memory[block], requests[block].offload)


@inlined
def _award(fees: np.ndarray, bids: np.ndarray, requests: np.ndarray, free: int) -> None:
    """Where there are fees, each winner raises them for the next."""
    at_once = 1 if len(fees) else free
    while free > 0:
        award(bids, requests, at_once)
        free, bidding = free - at_once, 0
        for block in range(len(fees)):
            lower = load(bids[block]) - load(fees[block])
            still = (load(bids[block]) >= 0.0) & (lower >= 0.0) & ~requests[block].offload
            store(bids[block], where(still, lower, NO_BID))
            bidding |= still
        free *= bidding != 0


KERNELS = observing_kernels(_decide)
