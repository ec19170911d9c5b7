"""Raising the tight bound by the least wait at a shared edge whose service has no memory.

`docs/bounds.md` has the proof.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize_scalar

from aoi_gym.bounds import columns
from aoi_gym.bounds.edge_capacity import edge_capacity
from aoi_gym.bounds.solution import TightBound
from aoi_gym.bounds.waiting_device import WaitingDevice
from aoi_gym.errors import BoundError
from aoi_gym.scenario.system import System

_MOST_SERVERS = 32
_HIGHEST_CAP = 160
_TOLLS = (0.01, 30.0)
_TOLERANCE = 1e-6
_LEFT_OUT = "A size limit made the tight bound coarser, though still valid: it ignores the queue."


def with_least_wait(system: System, bound: TightBound) -> TightBound:
    """The same bound, with a higher value where the argument applies and gives one."""
    leaving, servers = _chance_of_leaving(system), system.edge_servers or 0
    if not (leaving and bound.value):
        return bound
    groups = [bound.groups[group] for group in system.first_groups]
    served = np.array([d.offload.server_time if d.offload else 0.0 for d in system.types])
    load = system.type_counts @ (served * [group.offload_rate for group in groups])
    # Servers that are topped up to exactly their number are this busy, with no queue at all.
    if load <= servers / (1 + leaving) or system.type_counts @ (served > 0) <= servers:
        return bound
    if servers > _MOST_SERVERS:
        return replace(bound, notes=(*bound.notes, _LEFT_OUT))
    rise = _best_floor(system, bound, servers, leaving) - bound.value
    if rise > 0:
        return replace(bound, value=bound.value + rise, queueing=rise)
    was_cut = any(group.age_cap > _HIGHEST_CAP for group in groups)
    return replace(bound, notes=(*bound.notes, _LEFT_OUT)) if was_cut else bound


def _best_floor(system: System, bound: TightBound, servers: int, leaving: float) -> float:
    """Every toll on waiting gives a floor. The prices of `bound` are where the search starts."""
    groups = [bound.groups[group] for group in system.first_groups]
    caps = [min(group.age_cap, _HIGHEST_CAP) for group in groups]
    buyers = list(map(WaitingDevice, system.types, caps))
    budgets = np.array([device.budget for device in system.types])
    prices = np.array([bound.channel_price, bound.server_price, *(g.energy_price for g in groups)])
    shared = bound.value / np.array([system.channels, servers])
    own = np.array([bound.value / len(system.type_of) / min(each, 1e300) for each in budgets])
    scales = np.maximum(prices, 0.1 * np.concatenate([shared, own]))

    def floor_at(toll: float) -> float:
        nonlocal prices
        for buyer in buyers:
            buyer.toll = toll
        capacity = edge_capacity(servers, leaving, toll)
        market = columns.Market(buyers, system.type_counts, budgets, system.channels, capacity)
        try:
            found = columns.clear(market, prices, scales, _TOLERANCE)
        except BoundError:  # the bound stands without this
            return 0.0
        prices = found.prices
        return found.floor

    best = minimize_scalar(
        lambda x: -floor_at(math.exp(x)), bounds=np.log(_TOLLS), options={"xatol": 0.01}
    )
    return -float(best.fun)


def _chance_of_leaving(system: System) -> float | None:
    """That of any job in service, in each slot. None unless only the edge is beyond the paper."""
    jobs = [d.offload for d in system.types if d.offload and d.offload.server_time]
    laws = [job.edge for job in jobs if job.edge]
    if not (system.edge_servers and laws and all(device.is_plain for device in system.types)):
        return None
    chance = 1 / laws[0].mean
    for law in laws:
        geometric = chance * (1 - chance) ** np.arange(len(law.pmf))
        if law.least != 1 or not np.allclose(law.pmf, geometric, rtol=1e-10, atol=1e-17):
            return None
    return chance if chance < 1 else None  # service of exactly one slot can be foreseen
