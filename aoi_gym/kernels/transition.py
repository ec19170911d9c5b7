"""One slot of one run: the only statement of the dynamics."""

from typing import Any

import numpy as np

from aoi_gym.kernels.compiling import inlined
from aoi_gym.kernels.draws import draw_delay, draw_place
from aoi_gym.kernels.lanes import (
    LANES,
    convert,
    count_lanes,
    gather,
    list_lanes,
    load,
    store,
    store_from,
    total,
    where,
)
from aoi_gym.kernels.state import AT_EDGE, COMPUTING, IDLE, TRANSMITTING


@inlined
def may_start(traits: Any, idle: int, debt: Any, free: int) -> tuple[int, int]:
    """The lanes that may start a local job, and an offload.

    `debt` has the observation's precision, so that the mask follows from the observation.
    """
    local = idle & (debt <= load(traits.local_ceiling))
    offload = idle & (debt <= load(traits.offload_ceiling))
    return local, offload if free > 0 else 0


@inlined
def allowed(devices: Any, traits: Any, free: int) -> tuple[int, int]:
    debt = convert(load(devices.debt), np.float32)
    return may_start(traits, load(devices.stage) == IDLE, debt, free)


@inlined
def transition(world: Any, index: int, energies: Any) -> tuple[float, float, int, int]:
    """Carry out `world.requests` in run `index`.

    Returns the slot's penalty and energy, and the counts of denied and of forbidden requests.
    Each device's energy goes to row `index` of `energies`, unless that is None; later rows
    are spoilt.
    """
    run = world.runs[index]
    denied, forbidden = _grant(world, index)
    run.denied += denied
    run.forbidden += forbidden
    penalty_sum = energy_sum = convert(0.0, np.float64)
    for block in range(len(world.traits)):
        devices, traits = world.devices[index, block], world.traits[block]
        stage, age, present = load(devices.stage), load(devices.age), load(traits.present)
        penalty = gather(world.penalties, devices.cursor)
        computing, transmitting = stage == COMPUTING, stage == TRANSMITTING
        energy = where(computing, load(traits.local_power), 0.0)
        energy = where(transmitting, load(traits.transmit_power), energy)
        penalty_sum, energy_sum = penalty_sum + penalty, energy_sum + energy
        run.channel_slots += count_lanes(transmitting)
        if energies is not None:
            store_from(energies, index * energies.shape[1] + block * LANES, energy)
        debt = load(devices.debt) - load(traits.budget) + energy
        store(devices.debt, where(debt > 0.0, debt, 0.0))

        busy, due, edge = stage > IDLE, load(devices.due), load(devices.edge)
        elapsed = where(busy, load(devices.elapsed) + 1, 0)
        ending = busy & (elapsed == due)
        to_edge = ending & transmitting & (edge > 0)
        finished = ending & ~to_edge
        run.free += count_lanes(ending & transmitting)
        store(devices.due, where(to_edge, due + edge, due))
        store(devices.stage, where(finished, IDLE, where(to_edge, AT_EDGE, stage)))
        store(devices.elapsed, where(finished, 0, elapsed))
        store(devices.age, where(finished, elapsed, age + present))
        restart = load(traits.origin) + elapsed
        store(devices.cursor, where(finished, restart, load(devices.cursor) + present))
        if len(world.tally):
            _count(world.tally[index, block], penalty, energy, age)
    run.slot += 1
    return total(penalty_sum), total(energy_sum), denied, forbidden


@inlined
def _count(tally: Any, penalty: Any, energy: Any, age: Any) -> None:
    store(tally.penalty, load(tally.penalty) + penalty)
    store(tally.energy, load(tally.energy) + energy)
    store(tally.age, load(tally.age) + age)


@inlined
def _count_job(tally: Any, lane: int, stage: int, peak_age: int) -> None:
    (tally.local_jobs if stage == COMPUTING else tally.offloads)[lane] += 1
    (tally.local_peaks if stage == COMPUTING else tally.offload_peaks)[lane] += peak_age


@inlined
def _set(field: Any, lanes: int, value: int) -> None:
    store(field, where(lanes, value, load(field)))


@inlined
def _grant(world: Any, index: int) -> tuple[int, int]:
    """Start the allowed requests, drawing lots where there are too few channels."""
    run, starters, queue = world.runs[index], world.queues[0], world.queues[1]
    forbidden = starting = waiting = 0
    for block in range(len(world.traits)):
        asked = world.requests[block]
        local, offload = allowed(world.devices[index, block], world.traits[block], run.free)
        forbidden += count_lanes(asked.local & ~local | asked.offload & ~offload)
        list_lanes(starters, starting, local & asked.local, block * LANES)
        list_lanes(queue, waiting, offload & asked.offload, block * LANES)
        starting += count_lanes(local & asked.local)
        waiting += count_lanes(offload & asked.offload)
    for turn in range(starting):
        _start(world, index, starters[turn], COMPUTING)
    winners = min(waiting, run.free)
    for turn in range(winners):
        place = turn
        if waiting > winners:
            place += draw_place(run.key, run.slot, turn, waiting - turn)
        _start(world, index, queue[np.uint64(place)], TRANSMITTING)
        queue[np.uint64(place)] = queue[turn]
    run.free -= winners
    return forbidden + waiting - winners, forbidden


@inlined
def _start(world: Any, index: int, device: int, stage: int) -> None:
    block, lane = np.uint64(device // LANES), device % LANES
    devices, key = world.devices[index, block], world.runs[index].key
    started = devices.local_jobs if stage == COMPUTING else devices.offloads
    job = started[lane]
    started[lane] += 1
    # Whole vectors are stored, since the processor cannot forward a single lane to a vector load.
    _set(devices.stage, 1 << lane, stage)
    length = draw_delay(world, key, device, stage, job)
    _set(devices.due, 1 << lane, length)
    if stage == TRANSMITTING:
        edge = draw_delay(world, key, device, AT_EDGE, job)
        _set(devices.edge, 1 << lane, edge)
        length += edge
    if len(world.tally):
        _count_job(world.tally[index, block], lane, stage, devices.age[lane] + length - 1)
