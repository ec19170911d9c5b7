"""The shared agent in compiled form: its network, and the auction in which its logits are bids.

This is one file because numba notices a change only in a kernel's own.
"""

import math
from typing import NamedTuple

import numpy as np

from aoi_agents.running.agent import LAYERS, LOGIT_GAIN
from aoi_gym.core.jit.compiling import inlined, kernel
from aoi_gym.core.jit.lanes import (
    WIDE_LANES,
    Vector,
    load_wide,
    multiply_add,
    store,
    where,
    wide_zeros,
)
from aoi_gym.core.kernels import draws
from aoi_gym.core.kernels.step import Actions, Masks, Observations
from aoi_gym.core.learning import NOTHING, Bundles, Demand

UNITS_AT_ONCE = 4  # of a layer, which is padded to a multiple of it
_NOBODY = -1


class Network(NamedTuple):
    """Set to the devices of one system. It holds scratch, so it serves one thread at a time."""

    weights: tuple[np.ndarray, ...]  # three matrices, each (inputs, outputs)
    biases: tuple[np.ndarray, ...]
    ramps: np.ndarray  # (inputs, 5), as in `Inputs`
    rows: np.ndarray  # where each of the agent's rows begins in an observation
    scales: np.ndarray  # (N, rows): 1 over their units
    traits: np.ndarray  # (N, k)
    sources: np.ndarray  # (sources, WIDE_LANES)
    layers: tuple[np.ndarray, ...]  # the inputs and each layer's outputs, as wide as `sources`
    members: np.ndarray  # (WIDE_LANES, 2): the run and the device in each lane


@kernel
def perceive(
    network: Network,
    obs: Observations,
    congestion: np.ndarray,
    masks: Masks,
    logits: np.ndarray,
    inputs: np.ndarray,
) -> None:
    """Fill the (B, N, A) logits, and the (B, N, ≥ inputs) inputs.

    If `inputs` has no runs, devices that have no choice are skipped, and their logits left alone.
    """
    lanes = 0
    for run in range(masks.shape[0]):
        for device in range(masks.shape[1]):
            choices = 0
            for action in range(masks.shape[2]):
                choices += masks[run, device, action]
            if choices > 1 or len(inputs):
                _enter(network, obs, congestion, run, device, lanes)
                lanes += 1
            if lanes == WIDE_LANES:
                _judge(network, lanes, logits, inputs)
                lanes = 0
    if lanes:
        _judge(network, lanes, logits, inputs)


@inlined
def _enter(
    network: Network, obs: Observations, congestion: np.ndarray, run: int, device: int, lane: int
) -> None:
    """Put a device's sources in a lane."""
    sources, rows, traits = network.sources, len(network.rows), network.traits.shape[1]
    network.members[lane, 0], network.members[lane, 1] = run, device
    for row in range(rows):
        sources[row, lane] = obs[run, network.rows[row] + device] * network.scales[device, row]
    for trait in range(traits):
        sources[rows + trait, lane] = network.traits[device, trait]
    for measure in range(len(sources) - rows - traits):
        sources[rows + traits + measure, lane] = congestion[run, measure]


@inlined
def _judge(network: Network, lanes: int, logits: np.ndarray, inputs: np.ndarray) -> None:
    seen, outputs = network.layers[0], network.layers[LAYERS]
    for number in range(len(seen)):
        ramp = network.ramps[number]
        start, end, middle, gain = ramp[1], ramp[2], ramp[3], ramp[4]
        level = load_wide(network.sources[np.uint64(ramp[0])])
        level = where(level > start, level, start)
        store(seen[number], (where(level < end, level, end) - middle) * gain)
    forward_pass(network.weights, network.biases, network.layers)
    for lane in range(lanes):
        run, device = np.uint64(network.members[lane, 0]), np.uint64(network.members[lane, 1])
        for action in range(logits.shape[2]):
            logits[run, device, action] = LOGIT_GAIN * outputs[action, lane]
        for number in range(len(seen) if len(inputs) else 0):
            inputs[run, device, number] = seen[number, lane]


@inlined
def forward_pass(
    weights: tuple[np.ndarray, ...], biases: tuple[np.ndarray, ...], layers: tuple[np.ndarray, ...]
) -> None:
    """From the first of the layers to the last, with a device in each lane."""
    for layer in range(LAYERS):
        matrix, bias = weights[layer], biases[layer]
        inputs, outputs = layers[layer], layers[layer + 1]
        floor = 0.0 if layer < LAYERS - 1 else -math.inf
        for unit in range(0, len(bias), UNITS_AT_ONCE):
            first = second = third = fourth = wide_zeros(np.float32)
            for source in range(len(matrix)):
                signal, factors = load_wide(inputs[source]), matrix[source]
                first = multiply_add(signal, factors[np.uint64(unit)], first)
                second = multiply_add(signal, factors[np.uint64(unit + 1)], second)
                third = multiply_add(signal, factors[np.uint64(unit + 2)], third)
                fourth = multiply_add(signal, factors[np.uint64(unit + 3)], fourth)
            _activate(outputs[unit], first + bias[unit], floor)
            _activate(outputs[unit + 1], second + bias[unit + 1], floor)
            _activate(outputs[unit + 2], third + bias[unit + 2], floor)
            _activate(outputs[unit + 3], fourth + bias[unit + 3], floor)


@inlined
def _activate(output: np.ndarray, level: Vector, floor: float) -> None:
    store(output, where(level > floor, level, floor))


BID = np.dtype([("gain", "f8"), ("device", "i4"), ("action", "i4"), ("bundle", "i4")], align=True)


class Auction(NamedTuple):
    """Each device takes its best action that needs nothing, unless it wins a bid for another.

    It bids that other's logit over this one's, times its stake. The highest bids above 0 that
    still fit win, with ties to the lower device. The last four are scratch.
    """

    bundles: Bundles
    stakes: np.ndarray  # (N,)
    bids: np.ndarray  # (N × A,) BID, from the highest down
    free: np.ndarray  # by resource
    is_served: np.ndarray  # (N,)
    winners: np.ndarray  # (2, N): the winning bids, and those where one winner is absent


class BidRule(NamedTuple):
    network: Network
    auction: Auction
    logits: np.ndarray  # (B, N, A) scratch
    no_inputs: np.ndarray


@kernel
def award(rule: BidRule, obs: Observations, masks: Masks, demand: Demand, actions: Actions) -> None:
    """The central agent's `Scheduler`."""
    network, auction, logits, no_inputs = rule
    perceive(network, obs, demand.congestion, masks, logits, no_inputs)
    for run in range(len(actions)):
        count = _collect(auction, logits[run], masks[run], demand.bundles[run], actions[run])
        bids, winners = auction.bids[:count], auction.winners[0]
        for winner in winners[: _grant(auction, bids, demand.free[run], _NOBODY, winners)]:
            actions[run, bids[winner].device] = bids[winner].action


@kernel
def settle(
    auction: Auction,
    logits: np.ndarray,
    masks: Masks,
    demand: Demand,
    actions: Actions,
    prices: np.ndarray,
    harms: np.ndarray,
) -> None:
    """The auction for any logits, with (B, N, A) prices and (B, N) harms that begin as zeros.

    An action's price is the least bid with which it wins, and does not depend on the device's own
    bids. A winner's harm is what the others would have gained without it.
    """
    for run in range(len(actions)):
        bundles, free = demand.bundles[run], demand.free[run]
        bids = auction.bids[: _collect(auction, logits[run], masks[run], bundles, actions[run])]
        winners = auction.winners[0, : _grant(auction, bids, free, _NOBODY, auction.winners[0])]
        for device in range(len(bundles)):
            rivals = winners
            for winner in winners:
                if bids[winner].device == device:
                    actions[run, device] = bids[winner].action
                    others = auction.winners[1]
                    rivals = others[: _grant(auction, bids, free, device, others)]
                    with_it = _welfare(bids, winners) - bids[winner].gain
                    harms[run, device] = _welfare(bids, rivals) - with_it
            for action, bundle in enumerate(bundles[device]):
                if bundle != NOTHING and masks[run, device, action]:
                    prices[run, device, action] = _price(auction, bids, rivals, free, bundle)


@inlined
def _collect(
    auction: Auction,
    logits: np.ndarray,
    masks: np.ndarray,
    bundles: np.ndarray,
    actions: np.ndarray,
) -> int:
    """List one run's bids and return their number. `actions` gets what losers do."""
    count = 0
    for device in range(len(actions)):
        best, actions[device] = -math.inf, 0
        for action in range(masks.shape[1]):
            is_free = masks[device, action] and bundles[device, action] == NOTHING
            if is_free and logits[device, action] > best:
                best, actions[device] = logits[device, action], action
        for action in range(masks.shape[1]):
            if masks[device, action] and bundles[device, action] != NOTHING:
                gain = auction.stakes[device] * (logits[device, action] - best)
                if gain > 0:
                    bid = auction.bids[count]
                    bid.gain, bid.device, bid.action = gain, device, action
                    bid.bundle, count = bundles[device, action], count + 1
    _sort(auction.bids[:count])
    return count


@inlined
def _sort(bids: np.ndarray) -> None:
    """Shell's sort, which needs no memory."""
    gap = len(bids)
    while gap > 1:
        gap = gap // 3 + 1 if gap > 16 else 1
        for last in range(gap, len(bids)):
            own, place = bids[last], last
            gain, device, action, bundle = own.gain, own.device, own.action, own.bundle
            while place >= gap:
                other = bids[np.uint64(place - gap)]
                if other.gain > gain or (other.gain == gain and other.device <= device):
                    break
                bids[np.uint64(place)], place = other, place - gap
            own = bids[place]
            own.gain, own.device, own.action, own.bundle = gain, device, action, bundle


@inlined
def _grant(
    auction: Auction, bids: np.ndarray, free: np.ndarray, absent: int, winners: np.ndarray
) -> int:
    """List the winning bids where one device is `absent`, and return their number."""
    granted = 0
    auction.is_served[:] = False
    _refill(auction, free)
    for place in range(len(bids)):
        device, bundle = bids[place].device, bids[place].bundle
        if device != absent and not auction.is_served[device] and _fits(auction, bundle):
            _take(auction, bundle)
            auction.is_served[device], winners[granted] = True, place
            granted += 1
    return granted


@inlined
def _price(
    auction: Auction, bids: np.ndarray, rivals: np.ndarray, free: np.ndarray, bundle: int
) -> float:
    """The winning bid after which this bundle no longer fits."""
    _refill(auction, free)
    if not _fits(auction, bundle):
        return math.inf
    for rival in rivals:
        _take(auction, bids[rival].bundle)
        if not _fits(auction, bundle):
            return bids[rival].gain
    return 0.0


@inlined
def _welfare(bids: np.ndarray, winners: np.ndarray) -> float:
    total = 0.0
    for winner in winners:
        total += bids[winner].gain
    return total


@inlined
def _refill(auction: Auction, free: np.ndarray) -> None:
    for resource in range(len(free)):
        auction.free[resource] = free[resource]


@inlined
def _fits(auction: Auction, bundle: int) -> bool:
    starts, resources, amounts = auction.bundles
    fits = True
    for entry in range(starts[np.uint64(bundle)], starts[np.uint64(bundle + 1)]):
        fits &= amounts[entry] <= auction.free[resources[entry]]
    return fits


@inlined
def _take(auction: Auction, bundle: int) -> None:
    starts, resources, amounts = auction.bundles
    for entry in range(starts[np.uint64(bundle)], starts[np.uint64(bundle + 1)]):
        auction.free[resources[entry]] -= amounts[entry]


class DrawRule(NamedTuple):
    network: Network
    streams: np.ndarray  # (B,) uint64
    slot: np.ndarray  # (1,), which counts the calls
    logits: np.ndarray  # (B, N, A) scratch
    no_inputs: np.ndarray


@kernel
def draw(rule: DrawRule, obs: Observations, masks: Masks, demand: Demand, actions: Actions) -> None:
    """The decentralised agent's `Scheduler`: each device's highest logit, with Gumbel noise."""
    logits, slot = rule.logits, rule.slot[0]
    rule.slot[0] += 1
    perceive(rule.network, obs, demand.congestion, masks, logits, rule.no_inputs)
    for run in range(len(actions)):
        stream = np.uint64(draws.random_bits(rule.streams[run], slot))
        for device in range(masks.shape[1]):
            best, actions[run, device] = -math.inf, 0
            for action in range(masks.shape[2]):
                if masks[run, device, action]:
                    share = draws.uniform(stream, device * masks.shape[2] + action)
                    noisy = logits[run, device, action] - math.log(-math.log(max(share, 2.0**-54)))
                    if noisy > best:
                        best, actions[run, device] = noisy, action
