"""Policy iteration that uses a device's structure: the fast path for few exogenous states.

An idle device's age only grows until a job lands. So a sweep down the ages expresses every value by
those on a small boundary (`kernels/age_sweep.py`), and a dense system gives the boundary's. The
result is that of `PolicyIteration` on `semi_markov_process`.
"""

from collections.abc import Mapping

import numpy as np
from scipy import linalg, sparse

from aoi_gym.core.jit.lanes import WIDE_LANES
from aoi_gym.mdp import truncation
from aoi_gym.mdp.process import COST, Prices, Rates, Solution, priced_cost, with_cost
from aoi_gym.mdp.truncation import AT_CAP, NEAR_CAP
from aoi_gym.systems.built_in.device_mdp.discretisation import Discretisation
from aoi_gym.systems.built_in.device_mdp.dynamics import Dynamics, penalties_during
from aoi_gym.systems.built_in.device_mdp.effort import sweep_work
from aoi_gym.systems.built_in.device_mdp.exogenous import Exogenous, samples_by_age
from aoi_gym.systems.built_in.device_mdp.kernels import age_sweep
from aoi_gym.systems.built_in.device_mdp.resources import (
    CHANNEL,
    ENERGY,
    LOCAL_JOBS,
    OFFLOADS,
    SERVER,
)
from aoi_gym.systems.built_in.devices.features import DeviceType
from aoi_gym.systems.built_in.devices.jobs import LOCAL, OFFLOAD, WAIT

_MOST_ROUNDS = 60
# The probability of starting afresh after a job, which keeps every policy unichain.
_RESTART = 1e-10
_ROUNDING = 1e-11
_RARELY = 1e-4  # a job that arrives less often cannot anchor the values
_NOISE = 1e-14  # in a share of the time
# What the lanes of a sweep add up. The next one counts the slots.
_LANES = COST, ENERGY, CHANNEL, SERVER, LOCAL_JOBS, OFFLOADS, AT_CAP, NEAR_CAP
_SLOTS = len(_LANES)


def _packed(transitions: sparse.csr_array) -> age_sweep.SparseRows:
    starts, targets = transitions.indptr.astype(np.int64), transitions.indices.astype(np.uint32)
    return age_sweep.SparseRows(starts, targets, transitions.data.astype(float))


def _rate_sums(dynamics: Dynamics) -> age_sweep.Sums:
    slots = dynamics.mean_slots()
    choice, near_cap, at_cap = np.zeros((3, *slots.shape, WIDE_LANES))
    for name, use in dynamics.mean_uses().items():
        choice[..., _LANES.index(name)] = use
    choice[..., _SLOTS] = slots
    near_cap[..., _LANES.index(NEAR_CAP)] = at_cap[..., _LANES.index(AT_CAP)] = slots
    return age_sweep.Sums(np.eye(WIDE_LANES)[_LANES.index(COST)], choice, near_cap, at_cap)


class AgeSweep:
    """Ages are held at `cap`, where a job may start whatever the sample's age.

    `policy[age, exogenous state]` is the latest that was found, and the start of the next search.
    """

    def __init__(self, device: DeviceType, cap: int, discretisation: Discretisation) -> None:
        self.device, self.cap, self.discretisation = device, cap, discretisation
        self.work, self.omissions = sweep_work(device, cap, discretisation), list[str]()
        samples = samples_by_age(device, discretisation.oldest_sample(device))
        exogenous = Exogenous.of(device, discretisation, samples)
        self.ages, self.levels = np.arange(1, cap + 1), exogenous.levels
        success, sample_ages = exogenous.values[:2]
        self._allowed = exogenous.allowed_by_age(cap)
        dynamics = Dynamics.of(device, exogenous, discretisation.shortened(device))
        local, offload = dynamics.jobs.values()
        stages = *local.stages, *offload.stages
        matrices = dynamics.waiting, *(each.transitions for each in stages[:2])
        self._dynamics = age_sweep.Packed._make(
            [
                *map(_packed, (*matrices, offload.delivering, offload.failing)),
                *(np.pad(each.delay.pmf, (each.delay.least, 0)) for each in stages),
                sample_ages,
                int(min(sample_ages[-1], device.sample_lifetime - 1)),
                self._penalties(dynamics),
            ]
        )
        self._sums = _rate_sums(dynamics)
        self.size = size = len(success)
        self.num_states = cap * size
        shapes = ((cap + 1, size), (cap + 1, size), (2, size), (3,))
        self._room = tuple(np.zeros((*shape, WIDE_LANES)) for shape in shapes)
        self.policy = np.where(self._allowed[..., LOCAL], LOCAL, WAIT)
        self.policy[self._allowed[..., OFFLOAD]] = OFFLOAD
        self._evaluated: tuple[np.ndarray, np.ndarray] | None = None

    @property
    def allowed(self) -> np.ndarray:
        return self._allowed[1:]

    @property
    def actions(self) -> np.ndarray:
        return self.policy[1:]

    def start_from(self, actions: np.ndarray) -> None:
        self.policy[1:], self._evaluated = actions, None

    def _penalties(self, dynamics: Dynamics) -> np.ndarray:
        """(cap + 1, exogenous states, 3): from each choice until the next."""
        jobs, ages = dynamics.jobs.values(), self.cap + 1
        longest = max(sum(stage.delay.most for stage in job.stages) for job in jobs)
        values = self.device.penalty(np.arange(ages + longest))
        truncation.require_finite(values[-1])
        by_action = [values[:ages, None]]
        for job in jobs:
            whole, first = (
                penalties_during(values, job.stages[:n])[:ages, None] for n in (None, 1)
            )
            by_action.append(job.success * whole + (1 - job.success) * first)
        return np.stack(np.broadcast_arrays(*by_action), 2)

    def _sweep(
        self,
        sums: age_sweep.Sums,
        boundary: np.ndarray,
        choices: age_sweep.ActionTables = age_sweep.NO_ACTION_TABLES,
    ) -> tuple[np.ndarray, int]:
        """`boundary` and the one returned are (3 × exogenous states, WIDE_LANES)."""
        found = np.zeros((3, self.size, WIDE_LANES))
        given, near = boundary.reshape(found.shape), truncation.near(self.cap)
        changes = age_sweep.sweep(
            self._dynamics, sums, near, given, self.policy, choices, self._room, found
        )
        return found.reshape(boundary.shape), changes

    def _crossing(self, used: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From each boundary state to the next: the sums, and each `used` one's probability."""
        probes, sums = _SLOTS + 1 + np.arange(len(used)), self._sums
        boundary = np.zeros((probes[-1] // WIDE_LANES + 1, 3 * self.size, WIDE_LANES))
        boundary[probes // WIDE_LANES, used, probes % WIDE_LANES] = 1
        nothing = age_sweep.Sums(*map(np.zeros_like, sums))
        parts = [self._sweep(nothing if n else sums, part)[0] for n, part in enumerate(boundary)]
        found = np.hstack(parts)
        return found[:, : _SLOTS + 1], (1 - _RESTART) * found[:, probes]

    def _evaluate(self) -> tuple[np.ndarray, np.ndarray]:
        """The policy's rates by lane, and the boundary's value for each of them."""
        if self._evaluated:
            return self._evaluated
        jobs = [(self.policy[1:] == job).any(axis=0) for job in (LOCAL, OFFLOAD)]
        used = np.flatnonzero(np.concatenate([np.ones(self.size, bool), *jobs]))
        totals, leads_to = self._crossing(used)
        # Values are counted from the mean of those that a job lands in, and the rates come last.
        balance = np.zeros((len(used) + 1,) * 2)
        balance[:-1, :-1] = np.eye(len(used)) - leads_to[used]
        balance[:-1, -1] = totals[used, _SLOTS]
        lands = (used >= self.size) & (leads_to[used].sum(axis=1) > _RARELY)
        balance[-1, :-1] = lands if lands.any() else used < self.size
        given = np.vstack([totals[used, :_SLOTS], np.zeros(_SLOTS)])
        *values, rates = linalg.lu_solve(linalg.lu_factor(balance), given)
        boundary = totals[:, :_SLOTS] - np.outer(totals[:, _SLOTS], rates) + leads_to @ values
        self._evaluated = np.maximum(rates, 0), boundary
        return self._evaluated

    def _rates(self) -> Rates:
        rates = dict(zip(_LANES, self._evaluate()[0].tolist(), strict=True))
        return rates | {AT_CAP: rates[AT_CAP] * (rates[AT_CAP] > _NOISE)}

    def _weighted(self, weights: Mapping[str, float]) -> tuple[age_sweep.Sums, np.ndarray]:
        """Sums and a boundary whose first lane holds the policy's values, at these weights."""
        rates, boundary = self._evaluate()
        lanes = np.outer([weights.get(name, 0.0) for name in _LANES], np.eye(WIDE_LANES)[0])
        choice = self._sums.choice[..., : _SLOTS + 1] @ np.vstack([lanes, -rates @ lanes])
        sums = age_sweep.Sums(lanes[_LANES.index(COST)], choice, 0 * choice, 0 * choice)
        return sums, boundary @ lanes

    def q_values(self, weights: Mapping[str, float]) -> np.ndarray:
        found = age_sweep.ActionTables(np.zeros(self._allowed.shape), np.zeros_like(self._allowed))
        self._sweep(*self._weighted(weights), found)
        return found.q_values[1:]

    def solve(self, prices: Prices) -> Solution:
        met, choices = [], age_sweep.ActionTables(np.zeros(self._allowed.shape), self._allowed)
        for _ in range(_MOST_ROUNDS):
            met.append(self._rates())
            sums, boundary = self._weighted(with_cost(prices))
            found, changes = self._sweep(sums, boundary, choices)
            gain = priced_cost(met[-1], prices)
            # Any values give a bound: no policy gains more on them in a slot than in one crossing.
            slack = min(float((found - boundary + _ROUNDING * np.abs(boundary))[:, 0].min()), 0.0)
            if changes:
                self._evaluated = None
            if not changes or -slack <= 1e-10 * gain:
                break
        return Solution(met, gain + slack, self.work * len(met))
