"""Index policies whose weights also follow the link, the sample, the battery and the queue.

They read observations even in the compiled loop, so they can see nothing that others cannot.
"""

from typing import Any, NamedTuple

import numpy as np

from aoi_gym.kernels import state
from aoi_gym.kernels.compiling import inlined, kernel
from aoi_gym.kernels.deciding import write_actions
from aoi_gym.kernels.lanes import LANES, first_lane, load, store, where
from aoi_gym.kernels.masks import allowed_by_masks, allowed_in_world
from aoi_gym.kernels.observing import observe_run
from aoi_gym.kernels.selection import NO_BID, award, bid, fall_back
from aoi_gym.kernels.transition import transition

# The axes of a type's table. The last one is interpolated, and the others take the nearest level.
AXES = ("link", "sample_age", "harvest", "queue", "debt")
LINK, SAMPLE_AGE, HARVEST, QUEUE, DEBT = range(len(AXES))
LOCAL_WEIGHT, OFFLOAD_WEIGHT, SAVING = range(3)

# A type's table starts at the cell `first`, and goes by age last of all. Each axis has `sizes`
# levels from its place in `starts`. `chain` is where a hidden link's values, stationary law and
# moves start, and `states` is 0 if it has none. The rest is as in `Weights`.
TYPE = np.dtype(
    [
        ("first", "i8"),
        ("oldest", "i8"),
        ("starts", "i8", len(AXES)),
        ("sizes", "i8", len(AXES)),
        ("chain", "i8"),
        ("states", "i8"),
        ("link", "f8"),  # where the observation has no such row
        ("per_debt", "f8", 3),
        ("hold", "f8"),
        ("per_sending", "f8"),
        ("per_at_edge", "f8"),
    ],
    align=True,
)
# A device's memory: the slots that its running transmission has had, then its belief.
SENDING, BELIEF = range(2)


class SituatedRule(NamedTuple):
    types: Any  # TYPE
    type_of: Any  # (N,)
    numbers: Any  # the levels and the chains, end to end
    cells: Any  # (cells, 3)
    extras: Any  # (1,) EXTRAS
    fees: Any  # (K, LANES): what each further transmission takes off a bid; empty if nothing


class Scratch(NamedTuple):
    bids: Any  # (K, LANES)
    weights: Any  # (3, LANES)
    may: Any  # (K,) REQUESTS
    spare: Any  # as long as a belief


@inlined
def _below(levels: Any, start: int, size: int, value: float) -> int:
    """The last level but one that is not above the value, or the first."""
    low, left = 0, size - 1
    while left > 1:
        half = left // 2
        low += half * (levels[np.uint64(start + low + half)] <= value)
        left -= half
    return low


@inlined
def _nearest(rule: SituatedRule, own: Any, axis: int, value: float) -> int:
    start, size = own.starts[axis], own.sizes[axis]
    if size == 1:
        return 0
    low = _below(rule.numbers, start, size, value)
    return low + (2 * value > rule.numbers[start + low] + rule.numbers[start + low + 1])


@inlined
def _read(obs: Any, row: int, count: int, device: int, otherwise: float) -> float:
    return otherwise if row == state.ABSENT else obs[np.uint64(row * count + device)]


@inlined
def _look_up(
    rule: SituatedRule, obs: Any, device: int, belief: Any, queue: int, weights: Any
) -> None:
    own, rows, count = rule.types[rule.type_of[device]], rule.extras[0], len(rule.type_of)
    link = _read(obs, rows.link, count, device, own.link)
    if own.states:
        link = 0.0
        for each in range(own.states):
            link += belief[each] * rule.numbers[own.chain + each]
    cell = _nearest(rule, own, LINK, link)
    sample_age = _read(obs, rows.sample_age, count, device, 0.0)
    cell = cell * own.sizes[SAMPLE_AGE] + min(int(sample_age), own.sizes[SAMPLE_AGE] - 1)
    harvest = _read(obs, rows.harvest, count, device, 0.0)
    cell = cell * own.sizes[HARVEST] + _nearest(rule, own, HARVEST, harvest)
    cell = (cell * own.sizes[QUEUE] + min(queue, own.sizes[QUEUE] - 1)) * own.sizes[DEBT]
    debt, share, apart = float(obs[state.DEBT * count + device]), 0.0, 0
    if own.sizes[DEBT] > 1:
        low = _below(rule.numbers, own.starts[DEBT], own.sizes[DEBT], debt)
        first, second = (
            rule.numbers[own.starts[DEBT] + low],
            rule.numbers[own.starts[DEBT] + low + 1],
        )
        cell, share, apart = cell + low, (debt - first) / (second - first), own.oldest
    cell = own.first + cell * own.oldest + min(int(obs[state.AGE * count + device]), own.oldest) - 1
    for kind in range(3):
        near, far = rule.cells[np.uint64(cell), kind], rule.cells[np.uint64(cell + apart), kind]
        weight = (1 - share) * near + share * far if near != far else near
        weights[kind, device % LANES] = weight - own.per_debt[kind] * debt


@inlined
def _decide(
    rule: SituatedRule, obs: Any, memory: Any, channels: int, scratch: Scratch, requests: Any
) -> None:
    """Fill `requests`, within `scratch.may`."""
    count, weights = len(rule.type_of), scratch.weights
    sending = at_edge = 0
    for device in range(count):
        sending += obs[state.IS_TRANSMITTING * count + device] > 0
        at_edge += obs[state.IS_AT_EDGE * count + device] > 0
    free = channels - sending
    _update_beliefs(rule, obs, memory, scratch.spare)
    for block in range(len(requests)):
        may_local, may_offload = scratch.may[block].local, scratch.may[block].offload * (free > 0)
        able, holding = may_local | may_offload, 0
        while able:
            lane = first_lane(able)
            able &= able - 1
            device = block * LANES + lane
            own = rule.types[rule.type_of[device]]
            _look_up(rule, obs, device, memory[device, BELIEF:], sending + at_edge, weights)
            fee = own.per_sending * sending + own.per_at_edge * at_edge
            weights[OFFLOAD_WEIGHT, lane] -= fee
            weights[SAVING, lane] -= fee
            holding |= (weights[SAVING, lane] > own.hold) << lane
        fall_back(requests[block], load(weights[LOCAL_WEIGHT]), may_local & ~holding)
        bid(
            scratch.bids[block],
            load(weights[OFFLOAD_WEIGHT]),
            load(weights[SAVING]),
            may_local,
            may_offload,
        )
    _award(rule, scratch.bids, requests, free)
    for device in range(count if memory.shape[1] > BELIEF else 0):
        memory[device, SENDING] += requests[device // LANES].offload >> device % LANES & 1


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


@inlined
def _update_beliefs(rule: SituatedRule, obs: Any, memory: Any, spare: Any) -> None:
    """Bayes' rule. A belief stays at a transmission's first slot until its fate is known."""
    count = len(rule.type_of)
    for device in range(count if memory.shape[1] > BELIEF else 0):
        own, belief = rule.types[rule.type_of[device]], memory[device, BELIEF:]
        slots = int(memory[device, SENDING])
        if slots > 0 and obs[state.IS_TRANSMITTING * count + device] > 0:
            memory[device, SENDING] += 1
        elif own.states:
            if slots > 0:
                lost = obs[rule.extras[0].since_loss * count + device] == 1
                _weigh_evidence(rule.numbers[own.chain :], own.states, lost, belief)
            for _ in range(max(slots, 1)):
                _move_belief(rule.numbers[own.chain + 2 * own.states :], own.states, belief, spare)
            memory[device, SENDING] = 0


@inlined
def _weigh_evidence(chain: Any, states: int, lost: bool, belief: Any) -> None:
    chance = 0.0
    for each in range(states):
        # A trace of the stationary law lets a belief recover from what it held impossible.
        belief[each] += 1e-12 * chain[states + each]
        belief[each] *= (1 - chain[each] if lost else chain[each]) + 1e-100
        chance += belief[each]
    for each in range(states):
        belief[each] /= chance


@inlined
def _move_belief(moves: Any, states: int, belief: Any, spare: Any) -> None:
    for following in range(states):
        spare[following] = 0.0
        for each in range(states):
            spare[following] += belief[each] * moves[each * states + following]
    for each in range(states):
        belief[each] = spare[each]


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
    """The actions for a batch. `memory` is (B, N, BELIEF + states), and moves on by a slot."""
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
