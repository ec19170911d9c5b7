"""One slot of one run: the only statement of the dynamics."""

from typing import Any

import numpy as np

from aoi_gym.kernels.compiling import inlined
from aoi_gym.kernels.draws import draw_delay, draw_place
from aoi_gym.kernels.lanes import (
    LANES,
    convert,
    count_lanes,
    first_lane,
    gather,
    load,
    store,
    store_some,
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
    Each device's energy goes to row `index` of `energies`, unless that is None.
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
        energy = where(stage == COMPUTING, load(traits.local_power), 0.0)
        energy = where(stage == TRANSMITTING, load(traits.transmit_power), energy)
        penalty_sum, energy_sum = penalty_sum + penalty, energy_sum + energy
        run.channel_slots += count_lanes(stage == TRANSMITTING)
        if energies is not None:
            store_some(energies, index * energies.shape[1] + block * LANES, present > 0, energy)
        if len(world.tally):
            tally = world.tally[index, block]
            store(tally.penalty, load(tally.penalty) + penalty)
            store(tally.energy, load(tally.energy) + energy)
            store(tally.age, load(tally.age) + age)

        debt = load(devices.debt) - load(traits.budget) + energy
        store(devices.debt, where(debt > 0.0, debt, 0.0))
        busy = stage > IDLE
        elapsed = where(busy, load(devices.elapsed) + 1, 0)
        ending = busy & (elapsed == load(devices.due))
        finished = _end_stages(world, index, block, ending & (stage == TRANSMITTING), ending)
        stage = where(finished, IDLE, where(ending, AT_EDGE, stage))
        store(devices.stage, stage)
        store(devices.elapsed, where(finished, 0, elapsed))
        store(devices.age, where(finished, elapsed, age + present))
        restart = load(traits.origin) + elapsed
        store(devices.cursor, where(finished, restart, load(devices.cursor) + present))
    run.slot += 1
    return total(penalty_sum), total(energy_sum), denied, forbidden


@inlined
def _grant(world: Any, index: int) -> tuple[int, int]:
    """Start the allowed requests, drawing lots where there are too few channels."""
    run, queue = world.runs[index], world.queue
    forbidden = waiting = 0
    for block in range(len(world.traits)):
        asked = world.requests[block]
        local, offload = allowed(world.devices[index, block], world.traits[block], run.free)
        forbidden += count_lanes(asked.local & ~local | asked.offload & ~offload)
        local, offload = local & asked.local, offload & asked.offload
        while local:
            _start(world, index, block * LANES + first_lane(local), COMPUTING)
            local &= local - 1
        while offload:
            queue[np.uint64(waiting)] = block * LANES + first_lane(offload)
            waiting += 1
            offload &= offload - 1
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
    devices = world.devices[index, np.uint64(device // LANES)]
    job = world.jobs[index, np.uint64(device)].finished[stage - 1]
    delay = draw_delay(world, world.runs[index].key, device, stage, job)
    lane = 1 << device % LANES
    store(devices.stage, where(lane, stage, load(devices.stage)))
    store(devices.due, where(lane, delay, load(devices.due)))


@inlined
def _end_stages(world: Any, index: int, block: int, sent: int, ending: int) -> int:
    """Pass `sent` jobs to the edge, and return the lanes of `ending` whose job is finished."""
    run, devices = world.runs[index], world.devices[index, block]
    run.free += count_lanes(sent)
    while sent:
        lane = first_lane(sent)
        device = block * LANES + lane
        job = world.jobs[index, np.uint64(device)].finished[1]
        delay = draw_delay(world, run.key, device, AT_EDGE, job)
        store(devices.due, where(1 << lane, load(devices.due) + delay, load(devices.due)))
        ending &= ~(np.int64(delay > 0) << lane)
        sent &= sent - 1
    rest = ending
    while rest:
        lane = first_lane(rest)
        jobs = world.jobs[index, np.uint64(block * LANES + lane)]
        kind = np.uint64(devices.stage[lane] != COMPUTING)
        jobs.finished[kind] += 1
        jobs.peak_ages[kind] += devices.age[lane]
        rest &= rest - 1
    return ending
