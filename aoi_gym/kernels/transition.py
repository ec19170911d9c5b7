"""One slot of one run, phase by phase: the only statement of the dynamics.

Each part of the wider model has a module whose functions do nothing if `world.wider` is None.
"""

from typing import Any, NamedTuple

import numpy as np

from aoi_gym.kernels import draws, edge_queue, links, recording, samples, surroundings, uses
from aoi_gym.kernels.compiling import inlined
from aoi_gym.kernels.lanes import (
    LANES,
    block_and_lane,
    convert,
    count_lanes,
    gather,
    lane_numbers,
    list_lanes,
    load,
    store,
    store_from,
    store_where,
    total,
    where,
)
from aoi_gym.kernels.masks import may_start
from aoi_gym.kernels.state import AT_EDGE, COMPUTING, DOOMED, IDLE, TRANSMITTING


class _Ends(NamedTuple):
    """How a block's slot ended: each job's slots so far, and then sets of lanes."""

    elapsed: Any
    arrived: int
    lost: int
    to_edge: int
    served: int


@inlined
def transition(world: Any, index: int, energies: Any) -> tuple[float, float, int, int]:
    """Carry out `world.requests` in run `index`.

    Returns the slot's penalty and energy, and the counts of denied and of forbidden requests.
    Each device's energy goes to row `index` of `energies`, unless that is None; later rows
    are spoilt.
    """
    denied, forbidden = _grant(world, index)
    # Odd and even blocks are summed apart: another order would change the rewards' last digit.
    penalties = other_penalties = costs = other_costs = convert(0.0, np.float64)
    for block in range(len(world.traits)):
        stage = load(world.devices[index, block].stage)
        penalty, energy = _charge(world, index, block, stage)
        penalties, other_penalties = other_penalties, penalties + penalty
        costs, other_costs = other_costs, costs + energy
        if energies is not None:
            store_from(energies, index * energies.shape[1] + block * LANES, energy)
        _deliver(world, index, block, _advance(world, index, block, stage))
    _move_surroundings(world, index)
    return total(penalties + other_penalties), total(costs + other_costs), denied, forbidden


@inlined
def _grant(world: Any, index: int) -> tuple[int, int]:
    """Start the allowed requests, drawing lots where there are too few channels."""
    run, computers, senders = world.runs[index], world.starters[0], world.starters[1]
    forbidden = computing = hoping = 0
    for block in range(len(world.traits)):
        asked = world.requests[block]
        ready, local, offload = may_start(world, index, block, world.gates[block])
        recording.count_held_back(world, index, block, ready & ~local, ready & ~offload)
        offload = offload if run.free > 0 else 0
        forbidden += count_lanes(asked.local & ~local | asked.offload & ~offload)
        if uses.local_jobs(world.wider):
            computing = _enlist(computers, computing, local & asked.local, block)
        hoping = _enlist(senders, hoping, offload & asked.offload, block)
    for turn in range(computing):
        _start(world, index, computers[turn], COMPUTING)
    winners = min(hoping, run.free)
    for turn in range(winners if hoping > winners else 0):
        place = np.uint64(turn + draws.draw_place(run.key, run.slot, turn, hoping - turn))
        senders[turn], senders[place] = senders[place], senders[turn]
    for turn in range(winners):
        _start(world, index, senders[turn], TRANSMITTING)
    run.free -= winners
    run.denied += forbidden + hoping - winners
    run.forbidden += forbidden
    return forbidden + hoping - winners, forbidden


@inlined
def _enlist(queue: Any, length: int, lanes: int, block: int) -> int:
    """Add some of a block's devices to a queue, and return its new length."""
    list_lanes(queue, length, lanes, block * LANES)
    return length + count_lanes(lanes)


@inlined
def _start(world: Any, index: int, device: int, stage: int) -> None:
    """Draw all that will happen to a job. No policy sees it before it does."""
    block, lane = block_and_lane(device)
    devices, run = world.devices[index, block], world.runs[index]
    started = devices.local_jobs if stage == COMPUTING else devices.offloads
    job = started[lane]
    started[lane] += 1
    length, edge, doomed = draws.draw_delay(world, run.key, device, stage, job), 0, False
    if stage == TRANSMITTING:
        edge = draws.draw_delay(world, run.key, device, AT_EDGE, job)
        doomed = links.draw_fate(world.wider, run, index, device)
    own = lane_numbers() == lane
    store_where(devices.stage, own, stage)
    store_where(devices.due, own, length)
    if stage == TRANSMITTING:
        store_where(devices.edge, own, DOOMED if doomed else edge)
    samples.take(world.wider, index, block, lane)
    recording.count_job(world, index, device, stage, length + edge, doomed)


@inlined
def _charge(world: Any, index: int, block: int, stage: Any) -> tuple[Any, Any]:
    """The slot's penalties and energies. The debt takes up what the income does not cover."""
    devices, traits = world.devices[index, block], world.traits[block]
    penalty = gather(world.penalties, devices.cursor)
    world.runs[index].channel_slots += count_lanes(stage == TRANSMITTING)
    recording.record_slot(world, index, block, penalty)
    if not uses.energy(world.wider):
        return penalty, convert(0.0, np.float64)
    energy = where(stage == COMPUTING, load(traits.local_power), 0.0)
    energy = where(stage == TRANSMITTING, load(traits.transmit_power), energy)
    recording.record_energy(world, index, block, energy)
    debt = load(devices.debt) - surroundings.income(world.wider, index, block, traits) + energy
    store(devices.debt, where(debt > 0.0, debt, 0.0))
    return penalty, energy


@inlined
def _advance(world: Any, index: int, block: int, stage: Any) -> _Ends:
    """Move jobs on by a slot."""
    devices, run = world.devices[index, block], world.runs[index]
    busy, due, edge = stage > IDLE, load(devices.due), load(devices.edge)
    elapsed = where(busy, load(devices.elapsed) + 1, 0)
    ending = busy & (elapsed == due)
    sent = ending & (stage == TRANSMITTING)
    run.free += count_lanes(sent)
    lost = links.lose(world.wider, sent, edge)
    to_edge = sent & (edge > 0)
    over = ending & ~to_edge
    store(devices.due, where(to_edge, due + edge, due))
    store(devices.stage, where(over, IDLE, where(to_edge, AT_EDGE, stage)))
    store(devices.elapsed, where(over, 0, elapsed))
    return _Ends(elapsed, over & ~lost, lost, to_edge, over & (stage == AT_EDGE))


@inlined
def _deliver(world: Any, index: int, block: int, ends: _Ends) -> None:
    """A job that is done sets the age to that of its sample. All other ages grow by one."""
    devices, traits = world.devices[index, block], world.traits[block]
    fresh = samples.age_of_taken(world.wider, index, block, ends.elapsed)
    arrived, present = ends.arrived, load(traits.present)
    store(devices.age, where(arrived, fresh, load(devices.age) + present))
    restart = load(traits.origin) + fresh
    store(devices.cursor, where(arrived, restart, load(devices.cursor) + present))
    recording.record_outcomes(world, index, block, arrived, ends.lost)
    links.count_since_loss(world.wider, index, block, ends.lost)
    run = world.runs[index]
    edge_queue.join_and_leave(world.wider, run, index, block, ends.to_edge, ends.served)


@inlined
def _move_surroundings(world: Any, index: int) -> None:
    world.runs[index].slot += 1
    edge_queue.serve(world.wider, world, index)
    samples.arrive(world.wider, world.runs[index], index)
    surroundings.move(world.wider, world.runs[index], index)


@inlined
def begin(world: Any, index: int) -> None:
    """Draw what a run starts with, once all its other numbers are set."""
    draws.begin(world.wider, world.runs[index], index)
    samples.begin(world.wider, index)
    links.begin(world.wider, index)
    surroundings.begin(world.wider, world.runs[index], index)
