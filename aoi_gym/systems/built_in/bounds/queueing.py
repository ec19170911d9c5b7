"""Raising the tight bound by the least wait at a shared edge whose service has no memory.

This applies where the edge is all that a scenario adds to the paper's model, and every job in
service leaves with the same probability q in each slot.

Let B of the C servers be busy, and let Y count the jobs at the edge with those that join as the
slot ends. Y does not depend on the number G that leave, which is binomial (B, q). The next slot has
min(Y − G, C) jobs in service, and the rest wait. Let a controller choose any Y ≥ B, which is more
than a policy can do. For a multiplier r ≥ 0, value iteration then gives a K(r) with

    mean busy servers − r × mean waiting jobs ≤ K(r).

This takes the place of the limit on the servers, which is the case r = 0. A job's wait does not
depend on its own service, so a device that chooses each wait can copy the real ones. It pays ν for
a slot of service, earns ν r for a slot of waiting, and ages while it waits. Every r gives a bound,
and we keep the best that a search finds. Ages are capped at 160 here, and above 32 servers this
part is left out. The bound's prices and groups stay those without the queue.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize_scalar

from aoi_gym.core.solutions import TightBound
from aoi_gym.mdp.column_generation import CoupledProblem, solve_dual
from aoi_gym.mdp.process import Limit
from aoi_gym.mdp.relaxation import limits_of
from aoi_gym.systems.built_in.bounds.edge_capacity import edge_capacity
from aoi_gym.systems.built_in.bounds.waiting_device import WaitingDevice
from aoi_gym.systems.built_in.device_mdp.resources import CHANNEL, ENERGY, SERVER
from aoi_gym.systems.built_in.devices.features import edge_queue
from aoi_gym.systems.built_in.system import System

_MOST_SERVERS = 32
_HIGHEST_CAP = 160
_MULTIPLIERS = (0.01, 30.0)
_TOLERANCE = 1e-6
_LEFT_OUT = "A size limit made the tight bound coarser, though still valid: it ignores the queue."


def with_least_wait(system: System, bound: TightBound) -> TightBound:
    """The same bound, with a higher value where the argument applies and gives one."""
    leaving, servers = _departure_probability(system), system.edge_servers or 0
    if not (leaving and bound.value):
        return bound
    groups = [bound.groups[group] for group in system.first_groups]
    served = np.array([d.offload.server_time if d.offload else 0.0 for d in system.types])
    load = system.type_counts @ (served * [group.offload_rate for group in groups])
    # Servers that are topped up to exactly their number are this busy, with no queue at all.
    if load <= servers / (1 + leaving) or system.type_counts @ (served > 0) <= servers:
        return bound
    if servers > _MOST_SERVERS:
        return replace(bound, notes=(*bound.notes, _LEFT_OUT), coarse=True)
    rise = _best_dual_bound(system, bound, servers, leaving) - bound.value
    if rise > 0:
        return replace(bound, value=bound.value + rise, queueing=rise)
    was_cut = any(group.age_cap > _HIGHEST_CAP for group in groups)
    return replace(bound, notes=(*bound.notes, _LEFT_OUT), coarse=True) if was_cut else bound


def _best_dual_bound(system: System, bound: TightBound, servers: int, leaving: float) -> float:
    """Every multiplier on waiting gives a bound. The search starts at the prices of `bound`."""
    groups = [bound.groups[group] for group in system.first_groups]
    caps = [min(group.age_cap, _HIGHEST_CAP) for group in groups]
    devices = list(map(WaitingDevice, system.types, caps))
    budgets = limits_of({}, ({ENERGY: each.budget} for each in system.types), system.type_counts)
    own_prices = [groups[limit.owner or 0].energy_price for limit in budgets]
    prices = np.array([bound.channel_price, bound.server_price, *own_prices])
    own = [len(system.type_of) * system.types[limit.owner or 0].budget for limit in budgets]
    scales = np.maximum(prices, 0.1 * bound.value / np.array([system.channels, servers, *own]))

    def dual_bound_at(multiplier: float) -> float:
        nonlocal prices, scales
        for device in devices:
            device.multiplier = multiplier
        shared = (
            Limit(CHANNEL, system.channels),
            Limit(SERVER, edge_capacity(servers, leaving, multiplier)),
        )
        problem = CoupledProblem(devices, system.type_counts, [*shared, *budgets])
        found = solve_dual(problem, prices, scales, _TOLERANCE)
        prices, scales = found.prices, np.maximum(4 * abs(found.prices - prices), 0.3 * scales)
        return found.value

    best = minimize_scalar(
        lambda x: -dual_bound_at(math.exp(x)), bounds=np.log(_MULTIPLIERS), options={"xatol": 0.01}
    )
    return -float(best.fun)


def _departure_probability(system: System) -> float | None:
    """That of any job in service, in each slot. None unless only the edge is beyond the paper."""
    jobs = [d.offload for d in system.types if d.offload and d.offload.server_time]
    delays = [job.edge for job in jobs if job.edge]
    if not (system.edge_servers and delays and system.features == (edge_queue.FEATURE,)):
        return None
    probability = 1 / delays[0].mean
    if not all(delay.is_geometric and math.isclose(delay.mean, delays[0].mean) for delay in delays):
        return None
    return probability
