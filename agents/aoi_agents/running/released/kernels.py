"""The shared agent in compiled form: what its network sees of a device, and what it decides.

This is one file because numba notices a change only in a kernel's own.
"""

import math
from typing import NamedTuple

import numpy as np

from aoi_gym.core.jit.compiling import inlined, kernel
from aoi_gym.core.jit.lanes import (
    LANES,
    WIDE_LANES,
    Vector,
    block_and_lane,
    first_lane,
    load,
    load_wide,
    multiply_add,
    store,
    where,
    wide_zeros,
)
from aoi_gym.core.kernels.selection import award, bid, fall_back
from aoi_gym.core.kernels.step import Observation
from aoi_gym.systems.built_in.devices.jobs import LOCAL, WAIT
from aoi_gym.systems.built_in.engine.kernels import state
from aoi_gym.systems.built_in.scheduling.kernels.loop import observing_kernels

STATE_INPUTS, TRAITS = 7, 6
# What any extended scenario adds, and what each further row of its observations does.
EXTENDED_INPUTS = 3
ROW_INPUTS = {"link": 1, "since_loss": 3, "sample_age": 3, "harvest": 1, "queue": 5}
# Older devices all look alike, so that the network is never asked far outside what it has seen.
OLDEST = 6.0  # cycles
UNITS_AT_ONCE = 4  # of a layer, which is padded to a multiple of it

DEVICE = np.dtype(
    [(unit, "f8") for unit in ("cycle", "job", "debt", "stake", "harvest", "transmit")]
    + [("traits", "f4", TRAITS)],
    align=True,
)


class Network(NamedTuple):
    weights: tuple[np.ndarray, ...]  # three matrices, each (inputs, outputs)
    biases: tuple[np.ndarray, ...]
    devices: np.ndarray  # (N,) DEVICE
    rows: np.ndarray  # (1,) RowPlaces
    extended: bool
    channels: int
    servers: int
    most_starts: int  # offloads in one slot


class Scratch(NamedTuple):
    layers: tuple[
        np.ndarray, ...
    ]  # the inputs and each layer's outputs, each (its size, WIDE_LANES)
    members: np.ndarray  # (WIDE_LANES,): the device in each lane
    weights: np.ndarray  # (2, K, LANES): of local jobs and of offloads
    bids: np.ndarray  # (K, LANES)


class NetworkRule(NamedTuple):
    network: Network
    scratch: Scratch


class _Crowd(NamedTuple):
    sending: int
    at_edge: int
    landing: float  # those that are sending, each the more the sooner it is likely to be done
    to_send: float  # the slots that they are likely to need still


@inlined
def _crowd(network: Network, obs: Observation) -> _Crowd:
    count = len(network.devices)
    sending = at_edge = 0
    for device in range(count):
        sending += _read(obs, state.IS_TRANSMITTING, count, device) > 0
        at_edge += _read(obs, state.IS_AT_EDGE, count, device) > 0
    landing = to_send = 0.0
    for device in range(count if network.rows[0].queue != state.ABSENT else 0):
        if _read(obs, state.IS_TRANSMITTING, count, device) > 0:
            left = network.devices[device].transmit - _read(obs, state.ELAPSED, count, device)
            landing, to_send = landing + 1 / max(left, 1.0), to_send + max(left, 1.0)
    return _Crowd(sending, at_edge, landing, to_send)


@inlined
def _describe(
    network: Network, obs: Observation, device: int, crowd: _Crowd, inputs: np.ndarray
) -> None:
    """The device's state in its own units, what it is like, and then its exogenous state."""
    own, count = network.devices[device], len(network.devices)
    cycles = min(_read(obs, state.AGE, count, device) / own.cycle, OLDEST)
    inputs[0] = 2 * cycles - 2
    inputs[1] = 2 * math.log(cycles + 0.25)
    inputs[2] = min(_read(obs, state.ELAPSED, count, device) / own.job, OLDEST)
    for stage in range(3):
        inputs[3 + stage] = _read(obs, state.IS_COMPUTING + stage, count, device)
    debt = _read(obs, state.DEBT, count, device)
    inputs[6] = 4 * min(debt / own.debt, 1.5) - 2 * (own.debt < math.inf)
    for trait in range(TRAITS):
        inputs[STATE_INPUTS + trait] = own.traits[trait]
    if network.extended:
        _describe_features(network, obs, device, crowd, inputs[STATE_INPUTS + TRAITS :])


@inlined
def _describe_features(
    network: Network, obs: Observation, device: int, crowd: _Crowd, inputs: np.ndarray
) -> None:
    own, rows, count = network.devices[device], network.rows[0], len(network.devices)
    age, place = _read(obs, state.AGE, count, device), EXTENDED_INPUTS
    inputs[0] = 2 * crowd.sending / max(network.channels, 1)
    # A bad link or an empty battery can last for many cycles.
    inputs[1] = min(age / (OLDEST * own.cycle), OLDEST)
    inputs[2] = 2 * max(1 - _read(obs, state.DEBT, count, device) / own.debt, 0.0) ** 0.5 - 1
    if rows.link != state.ABSENT:
        inputs[place] = 4 * _read(obs, rows.link, count, device) - 2
        place += 1
    if rows.since_loss != state.ABSENT:
        # With the age, this is a memory of the link: when it last failed, and last worked.
        since = _read(obs, rows.since_loss, count, device)
        inputs[place] = 4 * since / (since + own.cycle) - 2
        inputs[place + 1] = 2.0 * (since < age) - 1
        inputs[place + 2] = 4 / (1 + since)
        place += 3
    if rows.sample_age != state.ABSENT:
        sample_age = _read(obs, rows.sample_age, count, device)
        inputs[place] = 2 * min((age - sample_age) / own.cycle, OLDEST) - 2
        inputs[place + 1] = 4 * min(sample_age / own.cycle, OLDEST / 2)
        inputs[place + 2] = 4 / (2 + sample_age) - 1
        place += 3
    if rows.harvest != state.ABSENT:
        inputs[place] = 2 * min(_read(obs, rows.harvest, count, device) / own.harvest, 2.0) - 1
        place += 1
    if rows.queue != state.ABSENT:
        inputs[place] = min(_read(obs, rows.queue, count, device) / network.servers, OLDEST)
        inputs[place + 1] = 2 * min(crowd.at_edge / network.servers, OLDEST) - 2
        inputs[place + 2] = 2 * min((crowd.at_edge + crowd.sending) / network.servers, OLDEST) - 3
        inputs[place + 3] = 2 * min(crowd.landing / network.servers, OLDEST) - 1
        inputs[place + 4] = 4 * min(crowd.to_send / (network.servers * own.job), OLDEST) - 1


@inlined
def _read(obs: Observation, row: int, count: int, device: int) -> float:
    return np.float64(obs[np.uint64(row * count + device)])


@inlined
def _forward_pass(network: Network, layers: tuple[np.ndarray, ...]) -> None:
    """From the inputs to the logits, with a device in each lane."""
    for layer in range(3):
        weights, biases = network.weights[layer], network.biases[layer]
        inputs, outputs = layers[layer], layers[layer + 1]
        floor = 0.0 if layer < 2 else -math.inf
        for unit in range(0, len(biases), UNITS_AT_ONCE):
            first = second = third = fourth = wide_zeros(np.float32)
            for source in range(len(weights)):
                signal, factors = load_wide(inputs[source]), weights[source]
                first = multiply_add(signal, factors[np.uint64(unit)], first)
                second = multiply_add(signal, factors[np.uint64(unit + 1)], second)
                third = multiply_add(signal, factors[np.uint64(unit + 2)], third)
                fourth = multiply_add(signal, factors[np.uint64(unit + 3)], fourth)
            _activate(outputs[unit], first + biases[unit], floor)
            _activate(outputs[unit + 1], second + biases[unit + 1], floor)
            _activate(outputs[unit + 2], third + biases[unit + 2], floor)
            _activate(outputs[unit + 3], fourth + biases[unit + 3], floor)


@inlined
def _activate(output: np.ndarray, level: Vector, floor: float) -> None:
    store(output, where(level > floor, level, floor))


@inlined
def _weigh(network: Network, scratch: Scratch, lanes: int) -> None:
    """Algorithm 1's weights: each job's logit over waiting, in a unit that all devices share."""
    _forward_pass(network, scratch.layers)
    logits = scratch.layers[3]
    for lane in range(lanes):
        device = scratch.members[lane]
        block, place = block_and_lane(device)
        for job in range(2):
            gain = logits[LOCAL + job, lane] - logits[WAIT, lane]
            weight = network.devices[device].stake * gain
            scratch.weights[job, block, place] = weight


@inlined
def _decide(
    rule: NetworkRule, index: int, obs: Observation, may: np.ndarray, requests: np.ndarray
) -> None:
    """Only devices that have a choice are weighed."""
    network, scratch = rule
    crowd = _crowd(network, obs)
    free, lanes = min(network.channels - crowd.sending, network.most_starts), 0
    for block in range(len(requests)):
        able = may[block].local | may[block].offload * (free > 0)
        while able:
            scratch.members[lanes] = device = block * LANES + first_lane(able)
            _describe(network, obs, device, crowd, scratch.layers[0][:, lanes])
            able, lanes = able & able - 1, (lanes + 1) % WIDE_LANES
            if not lanes:
                _weigh(network, scratch, WIDE_LANES)
    if lanes:
        _weigh(network, scratch, lanes)
    for block in range(len(requests)):
        allowed = may[block]
        local, offload = load(scratch.weights[0, block]), load(scratch.weights[1, block])
        fall_back(requests[block], local, allowed.local)
        bid(scratch.bids[block], offload, offload - local, allowed.local, allowed.offload)
    award(scratch.bids, requests, free)


@kernel
def perceive(
    network: Network, obs: Observation, scratch: Scratch, features: np.ndarray, logits: np.ndarray
) -> None:
    """Every device's (B, N, ≥ inputs) features and (B, N, 3) logits."""
    count, inputs, outputs = len(network.devices), scratch.layers[0], scratch.layers[3]
    for index in range(len(obs)):
        crowd = _crowd(network, obs[index])
        for device in range(count):
            _describe(network, obs[index], device, crowd, features[index, device])
    rows = len(obs) * count
    for first in range(0, rows, WIDE_LANES):
        for lane in range(min(WIDE_LANES, rows - first)):
            index, device = divmod(first + lane, count)
            for feature in range(len(inputs)):
                inputs[feature, lane] = features[index, device, feature]
        _forward_pass(network, scratch.layers)
        for lane in range(min(WIDE_LANES, rows - first)):
            index, device = divmod(first + lane, count)
            for action in range(3):
                logits[index, device, action] = outputs[action, lane]


KERNELS = observing_kernels(_decide)
