"""Choosing the discretisation that loses least, within a limit on the work.

Work is estimated from sizes alone, so that no result depends on the machine. Its unit is about a
second of one core, for one evaluation of a policy.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from aoi_gym.systems.built_in.device_mdp.discretisation import Discretisation
from aoi_gym.systems.built_in.device_mdp.exogenous import count_harvests, count_link_states
from aoi_gym.systems.built_in.devices.features import DeviceType
from aoi_gym.systems.built_in.devices.processes import Chain

_LOSSLESS = (
    Discretisation(),
    Discretisation(delay_tail=1e-6, sample_tail=1e-6),
    Discretisation(delay_tail=1e-6, sample_tail=1e-5, beliefs=32),
    Discretisation(delay_tail=1e-6, sample_tail=1e-5, beliefs=16),
)
# Each field's values, from the finest down.
_LADDERS: dict[str, tuple[Any, ...]] = {
    "ages": (None, 512, 384, 256, 192, 128, 96, 64, 48, 32, 24, 16, 12),
    "debts": (8192, 4096, 2048, 1024, 512, 256, 128, 64, 48, 32, 24, 16, 12, 8, 0),
    "beliefs": (64, 32, 16, 8, 4, 2, 1),
    "delay_tail": (1e-9, 1e-6, 1e-4, 1e-3, 1e-2, 0.1),
    "samples": (True, False),
    "fading": (True, False),
}
_MOST_POLICY_DEBTS = 128  # a policy looks its level up in every slot
_MOST_SWEPT_STATES = 2**19


def sweep_discretisation(device: DeviceType, cap: int, most_work: float) -> Discretisation | None:
    """The finest that `AgeSweep` can afford, if that loses nothing."""
    for each in _LOSSLESS:
        if each.omissions(device, cap):
            return None
        if sweep_work(device, cap, each) <= most_work:
            return each
    return None


def sweep_work(device: DeviceType, cap: int, discretisation: Discretisation) -> float:
    links, harvests, debts = _sizes(device, discretisation)
    samples = discretisation.oldest_sample(device) + 1
    count = float(links * samples * harvests * debts)
    branches = min(links, len(device.link.values)) * min(samples, 2)
    branches *= min(harvests * debts, len(device.harvest.values))
    computing, sending, at_edge = (
        delay.most if delay else 0 for delay in discretisation.shortened(device)
    )
    steps = cap * (2 + sending * device.is_lossy)
    steps += samples * (computing + sending) + (samples + sending) * at_edge
    products = steps * count * (1 + branches) * (1 + count / 8) + count**3 / 8
    return products / 8e8 if cap * count <= _MOST_SWEPT_STATES else math.inf


def grid_discretisation(
    device: DeviceType, cap: int, wanted: Discretisation, most_work: float
) -> Discretisation | None:
    """For the general solver. Each step coarsens what saves the most work for the least loss."""
    ladders = dict(_LADDERS)
    if not wanted.favourable:
        ladders["debts"] = ladders["debts"][ladders["debts"].index(_MOST_POLICY_DEBTS) :]
    chosen = replace(wanted, **{name: values[0] for name, values in ladders.items()})

    def figures(each: Discretisation) -> tuple[float, float]:
        return general_work(device, cap, each), _loss(device, cap, each)

    def neighbours(finer: bool) -> dict[Discretisation, tuple[float, float]]:
        found = []
        for name, values in ladders.items():
            place = values.index(getattr(chosen, name))
            others = values[:place] if finer else values[place + 1 :]
            found += [replace(chosen, **{name: value}) for value in others]
        return {each: figures(each) for each in found}

    while (now := figures(chosen))[0] > most_work:
        prices = {
            each: (loss - now[1] + 1e-9) / math.log(now[0] / max(work, most_work))
            for each, (work, loss) in neighbours(finer=False).items()
            if work < 0.98 * now[0]
        }
        if not prices:
            return None
        chosen = min(prices, key=prices.__getitem__)
    # A last large step can leave room to take earlier ones back.
    while losses := {
        each: loss
        for each, (work, loss) in neighbours(finer=True).items()
        if work <= most_work and loss < figures(chosen)[1]
    }:
        chosen = min(losses, key=losses.__getitem__)
    return chosen


def _sizes(device: DeviceType, discretisation: Discretisation) -> tuple[int, int, int]:
    """The states of the link, the harvest and the debt."""
    links = count_link_states(discretisation.link(device), discretisation.beliefs)
    harvests = count_harvests(device.harvest) if discretisation.follows_battery(device) else 1
    return links, harvests, discretisation.count_debts(device)


def general_work(device: DeviceType, cap: int, discretisation: Discretisation) -> float:
    """It grows with the states, with the transitions, and with the fill of the LU factors."""
    links, harvests, debts = _sizes(device, discretisation)
    ages = min(discretisation.ages or cap, cap)
    noisy, oldest = ages < cap, discretisation.oldest_sample(device)
    geometric = device.sample_interval.is_geometric
    samples = (min(oldest, ages) + 2 if geometric else 2 * oldest + 2) if oldest else 1
    link, harvest = discretisation.link(device), device.harvest
    span = np.ptp(harvest.values) + max(job.power for job in device.jobs if job)
    steps_per_slot = debts * span / device.debt_limit if debts > 1 else 0

    def reach(slots: int, values: int) -> float:
        """The states that can follow a stage of at most `slots`, which has so many lengths."""
        charges = values * len(harvest.values) ** min(slots - (harvests > 1), 20)
        charges *= (slots + 1) ** (not discretisation.favourable)
        return (
            min(ages, slots + 1 if noisy else values)
            * min(links, _branches(link, slots))
            * min(samples, (1 + noisy) * slots + 1)
            * min(harvests, _branches(harvest, slots))
            * min(debts, charges, 2 + slots * steps_per_slot)
        )

    local, sent, edge = (
        (delay.most, int(np.count_nonzero(delay.pmf))) if delay else (0, 0)
        for delay in discretisation.thinned(device)
    )
    exogenous = float(links * samples * harvests * debts)
    states, readings = ages * exogenous, 1 if geometric or not (noisy and oldest) else ages / 4
    lost = states * reach(*sent) * (sent[0] > 0 and device.is_lossy)
    landed = (
        exogenous
        * readings
        * sum(
            reach(*stage) for stage in (local, (sent[0] + edge[0], sent[1] + edge[1])) if stage[0]
        )
    )
    transitions = states * reach(1, 1) + lost + landed
    building = (lost * sent[1] + landed * (local[1] + sent[1] + edge[1])) * reach(1, 1)
    fill = states * links * harvests * (samples if geometric else samples**0.6) * math.sqrt(debts)
    # A measured harvest's levels share no step. They reach every charge within their span, and that
    # band of the factors fills in whole.
    is_measured = len(harvest.values) > 2 and not device.energy_step
    spread = min(np.ptp(harvest.values) / device.debt_limit, 1) * is_measured
    factoring = 4e-9 * fill + 1e-8 * states * (links * harvests * debts * spread) ** 2
    return 1.5e-6 * states + 1e-7 * transitions + factoring + 2e-10 * building


def _branches(chain: Chain, slots: int) -> float:
    """About how many states can follow one, after so many slots."""
    each = np.count_nonzero(chain.transitions) / len(chain.values)
    if chain.inferred:
        return math.comb(slots + len(chain.values) - 1, slots)
    return 1 + (each - 1) * slots


def _loss(device: DeviceType, cap: int, each: Discretisation) -> float:
    """A rough share of the bound. It only ranks discretisations."""
    usual_age, link, interval = each.focus[0], device.link, device.sample_interval.mean
    low, high = np.minimum(device.penalty([usual_age, 2 * usual_age]), 1e290)
    steepness = max(np.log2(high / low), 1) if low else 10  # a deadline is the steepest of all
    loss = each.delay_tail + 0.3 / each.beliefs * (link.inferred and each.fading)
    for delay, cut in zip(device.stages, each.shortened(device), strict=True):
        if delay and cut:  # the ages that a job leaves behind add up to about its square
            loss += (delay.pmf @ delay.slots**2.0 - cut.pmf @ cut.slots**2.0) / usual_age**2
    if each.ages and each.ages < cap:
        loss += 3 / each.ages * math.sqrt(steepness)
    if device.awaits_samples and not each.samples:
        loss += interval / usual_age + (device.sample_lifetime < interval)
    if link.varies and not each.fading:
        loss += 1.3 - link.mean / link.values.max()
    return loss + _battery_loss(device, each, steepness)


def _battery_loss(device: DeviceType, each: Discretisation, steepness: float) -> float:
    harvest, step = device.harvest, each.debt_step(device)
    if not device.can_run_down or step == (device.energy_step or 0):
        return 0.0
    # A budget misses how often a battery is full or empty, as the harvest and the jobs vary.
    variance = harvest.stationary @ (harvest.values / harvest.mean - 1) ** 2
    swings = variance * (1 + 2 * harvest.memory_slots) * harvest.mean
    swings += 0.1 * max(job.energy for job in device.jobs if job)
    rounding = (step or math.inf) / (2 * harvest.mean if each.favourable else device.debt_limit / 4)
    return min(swings / device.debt_limit * steepness**2, steepness) * min(rounding, 1)
