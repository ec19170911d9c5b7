"""How often a device can afford to update, and what follows for its debt."""

import math

import numpy as np

from aoi_gym.systems.built_in.devices.features import DeviceType
from aoi_gym.systems.built_in.system import System

LONGEST_CYCLE = 2.0**20
_LEAST_SLOWNESS = 0.3  # in times that it takes to repay a full debt


def cycles(system: System) -> np.ndarray:
    """By type: the slots between updates, on its budget and an equal share of what is shared."""
    return np.array(list(map(_cycle, system.types, _update_rates(system))))


def usual_ages(system: System) -> np.ndarray:
    """As `cycles`, but spending first on the job whose updates are cheapest, with losses counted.

    Trained agents are scaled by `cycles`, which must therefore stay as it is.
    """
    thrifty = map(_cycle, system.types, _update_rates(system, count_losses=True))
    return np.minimum(cycles(system), list(thrifty))


def _cycle(device: DeviceType, rates: list[float]) -> float:
    quickest = min(job.length.mean for job in device.jobs if job)
    cycle = max(1 / max(sum(rates), 1e-300), quickest, device.sample_interval.mean)
    return min(cycle, LONGEST_CYCLE)


def _update_rates(system: System, count_losses: bool = False) -> list[list[float]]:
    offloaders = sum(
        count
        for device, count in zip(system.types, system.type_counts, strict=True)
        if device.offload
    )
    shares = np.array([system.channels, system.edge_servers or math.inf]) / max(offloaders, 1)
    return [_rates_of_jobs(device, shares.tolist(), count_losses) for device in system.types]


def _rates_of_jobs(device: DeviceType, shares: list[float], count_losses: bool) -> list[float]:
    """Updates per slot from each job, if the cheaper is run as often as it can be."""
    success = {job: device.success(job) for job in device.jobs if job}
    useful = [job for job, arrives in success.items() if arrives]
    rates, energy = [], device.budget
    for job in sorted(useful, key=lambda job: job.energy / success[job] ** count_losses):
        most = 1 / job.length.mean
        for share, use in zip(
            shares, (job.channel_time, success[job] * job.server_time), strict=True
        ):
            most = min(most, share / use) if use else most
        if job.energy:
            most = min(most, energy / job.energy)
        rates.append(success[job] * most)
        energy = max(energy - most * job.energy, 0.0)
    return rates


def settling_slots(system: System) -> float:
    """The time constant with which the slowest part of a run forgets how it began."""
    own = map(_settling_slots, system.types, _update_rates(system, count_losses=True))
    drifting = map(_drifting_slots, system.types) if len(system.type_of) > system.channels else ()
    return max(*own, *drifting, 0.0)


def _drifting_slots(device: DeviceType) -> float:
    """All devices' first samples come together, and nearly regular ones drift apart but slowly."""
    interval = device.sample_interval
    variance = interval.pmf @ (interval.slots - interval.mean) ** 2
    return (
        float(interval.mean**3 / (2 * math.pi**2 * variance))
        if variance and device.offload
        else 0.0
    )


def _settling_slots(device: DeviceType, rates: list[float]) -> float:
    chains = max(device.link.memory_slots, device.harvest.memory_slots)
    # The age itself starts at 1, which rare samples or deliveries are slow to forget.
    tries = 0.0 if device.local else 1 / device.link.mean
    chains = max(chains, device.sample_interval.mean, tries)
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
