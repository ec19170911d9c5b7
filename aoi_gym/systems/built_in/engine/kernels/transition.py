"""One slot of one run, phase by phase: the only statement of the dynamics.

Each part of the extended model has a module whose functions do nothing if `world.extended` is None.
"""

from typing import NamedTuple

import numpy as np

from aoi_gym.core.jit.compiling import inlined
from aoi_gym.core.jit.lanes import (
    LANES,
    LaneMask,
    Vector,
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
from aoi_gym.core.kernels import draws
from aoi_gym.systems.built_in.devices.jobs import AT_EDGE, COMPUTING, IDLE, TRANSMITTING
from aoi_gym.systems.built_in.engine.kernels import (
    chains,
    edge_queue,
    links,
    needs,
    recording,
    replay,
    samples,
)
from aoi_gym.systems.built_in.engine.kernels.draws import begin_streams, draw_delay
from aoi_gym.systems.built_in.engine.kernels.masks import may_start
from aoi_gym.systems.built_in.engine.kernels.state import DOOMED, World


class _Ends(NamedTuple):
    """How a block's slot ended: each job's slots so far, and then sets of lanes."""

    elapsed: Vector
    arrived: LaneMask
    lost: LaneMask
    to_edge: LaneMask
    served: LaneMask


@inlined
def transition(world: World, index: int, energies: np.ndarray) -> tuple[float, float, int, int]:
    """Carry out `world.requests` in run `index`.

    Returns the slot's penalty and energy, and the counts of denied and of forbidden requests.
    Each device's energy goes to row `index` of `energies`, unless that is None; later rows
    are spoilt.
    """
    denied, forbidden = _grant(world, index)
    # Odd and even blocks are summed apart: another order would change the rewards' last digit.
    penalties = other_penalties = costs = other_costs = convert(0.0, np.float64)
    for block in range(len(world.parameters)):
        stage = load(world.devices[index, block].stage)
        penalty, energy = _charge(world, index, block, stage)
        penalties, other_penalties = other_penalties, penalties + penalty
        costs, other_costs = other_costs, costs + energy
        if energies is not None:
            store_from(energies, index * energies.shape[1] + block * LANES, energy)
        _deliver(world, index, block, _advance(world, index, block, stage))
    _move_exogenous_state(world, index)
    return total(penalties + other_penalties), total(costs + other_costs), denied, forbidden


@inlined
def _grant(world: World, index: int) -> tuple[int, int]:
    """Start the allowed requests, in random order where there are too few channels."""
    run, computers, senders = world.runs[index], world.starters[0], world.starters[1]
    forbidden = computing = asking = 0
    for block in range(len(world.parameters)):
        asked = world.requests[block]
        ready, local, offload = may_start(world, index, block, world.admission[block])
        recording.count_held_back(world, index, block, ready & ~local, ready & ~offload)
        offload = offload if run.free > 0 else 0
        forbidden += count_lanes(asked.local & ~local | asked.offload & ~offload)
        if needs.local_jobs(world.extended):
            computing = _enlist(computers, computing, local & asked.local, block)
        asking = _enlist(senders, asking, offload & asked.offload, block)
    for turn in range(computing):
        _start(world, index, computers[turn], COMPUTING)
    winners = min(asking, run.free)
    for turn in range(winners if asking > winners else 0):
        place = np.uint64(turn + draws.draw_place(run.key, run.slot, turn, asking - turn))
        senders[turn], senders[place] = senders[place], senders[turn]
    for turn in range(winners):
        _start(world, index, senders[turn], TRANSMITTING)
    run.free -= winners
    run.denied += forbidden + asking - winners
    run.forbidden += forbidden
    return forbidden + asking - winners, forbidden


@inlined
def _enlist(queue: np.ndarray, length: int, lanes: LaneMask, block: int) -> int:
    """Add some of a block's devices to a queue, and return its new length."""
    list_lanes(queue, length, lanes, block * LANES)
    return length + count_lanes(lanes)


@inlined
def _start(world: World, index: int, device: int, stage: int) -> None:
    """Draw all that will happen to a job. No policy sees it before it does."""
    block, lane = block_and_lane(device)
    devices, run = world.devices[index, block], world.runs[index]
    started = devices.local_jobs if stage == COMPUTING else devices.offloads
    job = started[lane]
    started[lane] += 1
    length, edge, doomed = draw_delay(world, run.key, device, stage, job), 0, False
    if stage == TRANSMITTING:
        edge = draw_delay(world, run.key, device, AT_EDGE, job)
        doomed = links.draw_fate(world.extended, run, index, device)
    own = lane_numbers() == lane
    store_where(devices.stage, own, stage)
    store_where(devices.due, own, length)
    if stage == TRANSMITTING:
        store_where(devices.edge, own, DOOMED if doomed else edge)
    samples.take(world.extended, index, block, lane)
    recording.count_job(world, index, device, stage, length + edge, doomed)


@inlined
def _charge(world: World, index: int, block: int, stage: Vector) -> tuple[Vector, Vector]:
    """The slot's penalties and energies. The debt takes up what the income does not cover."""
    devices, parameters = world.devices[index, block], world.parameters[block]
    penalty = gather(world.penalties, devices.cursor)
    world.runs[index].channel_slots += count_lanes(stage == TRANSMITTING)
    recording.record_slot(world, index, block, penalty)
    if not needs.energy(world.extended):
        return penalty, convert(0.0, np.float64)
    energy = where(stage == COMPUTING, load(parameters.local_power), 0.0)
    energy = where(stage == TRANSMITTING, load(parameters.transmit_power), energy)
    recording.record_energy(world, index, block, energy)
    debt = load(devices.debt) - chains.income(world.extended, index, block, parameters) + energy
    store(devices.debt, where(debt > 0.0, debt, 0.0))
    return penalty, energy


@inlined
def _advance(world: World, index: int, block: int, stage: Vector) -> _Ends:
    """Move jobs on by a slot."""
    devices, run = world.devices[index, block], world.runs[index]
    busy, due, edge = stage > IDLE, load(devices.due), load(devices.edge)
    elapsed = where(busy, load(devices.elapsed) + 1, 0)
    ending = busy & (elapsed == due)
    sent = ending & (stage == TRANSMITTING)
    run.free += count_lanes(sent)
    lost = links.lose(world.extended, sent, edge)
    to_edge = sent & (edge > 0)
    over = ending & ~to_edge
    store(devices.due, where(to_edge, due + edge, due))
    store(devices.stage, where(over, IDLE, where(to_edge, AT_EDGE, stage)))
    store(devices.elapsed, where(over, 0, elapsed))
    return _Ends(elapsed, over & ~lost, lost, to_edge, over & (stage == AT_EDGE))


@inlined
def _deliver(world: World, index: int, block: int, ends: _Ends) -> None:
    """A job that is done sets the age to that of its sample. All other ages grow by one."""
    devices, parameters = world.devices[index, block], world.parameters[block]
    fresh = samples.age_of_taken(world.extended, index, block, ends.elapsed)
    arrived, present = ends.arrived, load(parameters.present)
    store(devices.age, where(arrived, fresh, load(devices.age) + present))
    restart = load(parameters.origin) + fresh
    store(devices.cursor, where(arrived, restart, load(devices.cursor) + present))
    recording.record_outcomes(world, index, block, arrived, ends.lost)
    links.count_since_loss(world.extended, index, block, ends.lost)
    run = world.runs[index]
    edge_queue.join_and_leave(world.extended, run, index, block, ends.to_edge, ends.served)


@inlined
def _move_exogenous_state(world: World, index: int) -> None:
    world.runs[index].slot += 1
    edge_queue.serve(world.extended, world, index)
    samples.arrive(world.extended, world.runs[index], index)
    chains.move(world.extended, world.runs[index], index)
    replay.move(world.extended, index)


@inlined
def begin(world: World, index: int) -> None:
    """Draw what a run starts with, once all its other numbers are set."""
    begin_streams(world.extended, world.runs[index], index)
    samples.begin(world.extended, index)
    links.begin(world.extended, index)
    chains.begin(world.extended, world.runs[index], index)
    replay.begin(world.extended, world.runs[index], index)
