"""The paper's lower bound, P4.

A device's term is the perspective of the penalty's integral. Its tangent at a peak age G is
f(G) − a W_l − b W_t, linear in the job rates a and b, so one linear programme with more and more
tangents serves every kind of penalty. The value is worked out from the multipliers, which makes
it a lower bound however precise the solver was.
"""

import math
import threading
import warnings

import numpy as np

from aoi_gym.core.caching import per_scenario
from aoi_gym.core.errors import BoundError
from aoi_gym.core.solutions import P4Bound, P4Group
from aoi_gym.systems.built_in.bounds.caveats import require_finite_mean
from aoi_gym.systems.built_in.bounds.p4.device_term import DeviceTerm
from aoi_gym.systems.built_in.keys import BuiltInKeys
from aoi_gym.systems.built_in.modelled_keys import PAPER_KEYS, require_modelled
from aoi_gym.systems.built_in.system import System, system_of

_TOLERANCE = 1e-9
_TOLERANCE_WHEN_STALLED = 1e-6
_MOST_ROUNDS = 200
_FEW_TYPES = 8
_WARNING_FILTERS = threading.Lock()  # two threads would restore each other's
_SOLVERS = {
    "CLARABEL": {"tol_gap_abs": 1e-11, "tol_gap_rel": 1e-11, "tol_feas": 1e-11},
    "HIGHS": {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9},
}
# Each can only forbid jobs, delay them or lose them. A battery is a budget of its mean harvest.
_IGNORED = (
    *("debt_limit", "link_success", "sample_interval", "sample_lifetime", "battery", "harvest"),
    *("edge_servers", "surroundings"),
)


@per_scenario
def solve_p4(scenario: BuiltInKeys) -> P4Bound:
    system = system_of(scenario)
    if system.surroundings and system.has_battery.any():
        raise BoundError("it needs each battery's mean harvest, which the surroundings may set")
    require_modelled(scenario, "P4", PAPER_KEYS, _IGNORED)
    require_finite_mean(scenario)
    fair_share = system.channels / scenario.num_devices
    terms = [
        DeviceTerm(device, system.channels / count, fair_share)
        for device, count in zip(system.types, system.type_counts, strict=True)
    ]
    if any(term.unbounded for term in terms):
        return P4Bound(-math.inf, None, (), loose=True)
    if len(terms) > _FEW_TYPES:
        from aoi_gym.systems.built_in.bounds.p4.warm_start import (
            add_likely_tangents,  # it loads scipy
        )

        add_likely_tangents(terms, system.type_counts, system.channels)
    best_gap, stalled = math.inf, 0
    for _ in range(_MOST_ROUNDS):
        shares, multipliers, price = _solve_tangents(system, terms)
        dual_bounds = [
            term.dual_bound(each, price) for term, each in zip(terms, multipliers, strict=True)
        ]
        dual_bound = float(system.type_counts @ dual_bounds) - price * system.channels
        values = [term.move_to(share) for term, share in zip(terms, shares, strict=True)]
        scale = system.type_counts @ [term.scale for term in terms]
        gap = abs(system.type_counts @ values - dual_bound) / scale
        stalled = stalled + 1 if gap > best_gap / 2 else 0
        best_gap = min(best_gap, gap)
        if gap <= _TOLERANCE or (stalled > 2 and gap <= _TOLERANCE_WHEN_STALLED):
            types = [P4Group(*term.rates, *term.energy_shares, term.peak_age) for term in terms]
            groups = tuple(types[index] for index in system.type_of_group)
            loose = any(term.busy > 1 + 1e-6 for term in terms)
            return P4Bound(dual_bound, price, groups, loose, weak=not system.is_base_model)
    raise BoundError("P4 did not converge; the penalty may be too steep for these budgets")


def _solve_tangents(
    system: System, terms: list[DeviceTerm]
) -> tuple[np.ndarray, list[np.ndarray], float]:
    """Each type's rates as shares of their largest, its tangents' multipliers, and α."""
    import cvxpy as cp

    sizes = [len(term.tangents) for term in terms]
    owner = np.repeat(np.arange(len(terms)), sizes)
    scales = np.array([term.scale for term in terms])
    tangents = np.concatenate([term.tangents for term in terms]) / scales[owner, None]
    damping = 1 / np.maximum(tangents.max(axis=1), 1)
    tangents *= damping[:, None]
    energy = np.array([term.energy_use for term in terms])
    channel = system.type_counts * [term.channel_use for term in terms] / max(system.channels, 1)
    total = system.type_counts @ scales

    local, offload = (cp.Variable(len(terms), bounds=[0, 1]) for _ in range(2))
    cost = cp.Variable(len(terms))
    gained = cp.multiply(tangents[:, 1], local[owner]) + cp.multiply(tangents[:, 2], offload[owner])
    above = cp.multiply(damping, cost[owner]) + gained >= tangents[:, 0]
    channels = channel @ offload <= 1
    budgets = cp.multiply(energy[:, 0], local) + cp.multiply(energy[:, 1], offload) <= 1
    weights = system.type_counts * scales / total * len(terms)
    problem = cp.Problem(cp.Minimize(weights @ cost), [above, channels, budgets])
    for solver, settings in _SOLVERS.items():
        try:
            with _WARNING_FILTERS, warnings.catch_warnings(action="ignore"):
                problem.solve(solver=solver, **settings)
        except (cp.SolverError, ValueError):
            continue
        # An inaccurate solution will do, since the caller measures the gap that is left.
        if problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
            break
    else:
        raise BoundError(f"no solver could solve P4 (status: {problem.status})")
    multipliers = np.split(np.maximum(above.dual_value * damping, 1e-300), np.cumsum(sizes)[:-1])
    price = max(float(channels.dual_value), 0.0) * total / len(terms) / max(system.channels, 1)
    return np.clip([local.value, offload.value], 0, 1).T, multipliers, float(price)
