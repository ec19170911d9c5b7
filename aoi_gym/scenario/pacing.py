"""How often a device can afford to update, and what follows for its debt."""

import math

import numpy as np

from aoi_gym.scenario.system import DeviceType, System

LONGEST_CYCLE = 2.0**20
_LEAST_SLOWNESS = 0.3  # in times that it takes to repay a full debt


def cycles(system: System) -> np.ndarray:
    """By type: the slots between updates, on its budget and an equal share of what is shared."""
    return np.array(list(map(_cycle, system.types, _update_rates(system))))


def _cycle(device: DeviceType, rates: list[float]) -> float:
    quickest = min(job.length.mean for job in device.jobs if job)
    cycle = max(1 / max(sum(rates), 1e-300), quickest, device.sample_interval.mean)
    return min(cycle, LONGEST_CYCLE)


def _update_rates(system: System) -> list[list[float]]:
    offloaders = sum(
        count
        for device, count in zip(system.types, system.type_counts, strict=True)
        if device.offload
    )
    shares = np.array([system.channels, system.edge_servers or math.inf]) / max(offloaders, 1)
    return [_rates_of_jobs(device, *shares.tolist()) for device in system.types]


def _rates_of_jobs(device: DeviceType, channels: float, servers: float) -> list[float]:
    """Updates per slot from each job, if the cheaper is run as often as it can be."""
    rates, energy = [], device.budget
    for job in sorted(filter(None, device.jobs), key=lambda job: job.energy):
        most = 1 / job.length.mean
        arrives = device.link.mean if job.edge else 1.0
        for share, use in ((channels, job.channel_time), (servers, arrives * job.server_time)):
            most = min(most, share / use) if use else most
        if job.energy:
            most = min(most, energy / job.energy)
        rates.append(arrives * most)
        energy = max(energy - most * job.energy, 0.0)
    return rates


def settling_slots(system: System) -> float:
    """The time constant with which the slowest debt, battery or chain forgets how a run began."""
    return max(map(_settling_slots, system.types, _update_rates(system)))


def _settling_slots(device: DeviceType, rates: list[float]) -> float:
    chains = max(device.link.memory_slots, device.harvest.memory_slots)
    if not device.can_owe:
        return chains
    # A debt settles by raising the price of energy. That slows a device the less, the steeper its
    # penalty, and the more of its updates come from the job that takes the last of its budget.
    cycle = _cycle(device, rates)
    low, high = device.penalty([cycle, 2 * cycle]).tolist()
    steepness = max(math.log2(high / low), 1.0) if 0 < low <= high < math.inf else 1.0
    used = [rate for rate in rates if rate > 1e-9 * sum(rates)] or [1.0]
    slowness = max(steepness * used[-1] / sum(used), _LEAST_SLOWNESS)
    return max(chains, slowness * device.debt_limit / device.budget)
