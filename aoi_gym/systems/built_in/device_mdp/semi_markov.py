"""One device as a semi-Markov decision process, which passes over the slots in which it is busy.

An idle device is at an age and in an exogenous state. What follows a job that delivers does not
depend on the age at which it began. Such a job therefore leads to a *landing* state, one for each
job and exogenous state, and the many outcomes of its delay are listed there once.
"""

from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import matrix_power

from aoi_gym.mdp import truncation
from aoi_gym.mdp.process import COST, DecisionProcess
from aoi_gym.systems.built_in.device_mdp.age_grid import AgeGrid
from aoi_gym.systems.built_in.device_mdp.discretisation import Discretisation
from aoi_gym.systems.built_in.device_mdp.dynamics import Dynamics, JobDynamics
from aoi_gym.systems.built_in.device_mdp.exogenous import Exogenous, samples_on_grid
from aoi_gym.systems.built_in.devices.distribution import SlotDistribution
from aoi_gym.systems.built_in.devices.features import DeviceType
from aoi_gym.systems.built_in.devices.jobs import WAIT

_LANDING_SLOTS = 0.5  # of a job's own, since every step must take some time
_LONG = 64  # slots


class _Slot(NamedTuple):
    """One slot's transition matrices, which are independent."""

    age: sparse.csr_array
    exogenous: sparse.csr_array

    def joint(self, slots: int = 1) -> sparse.csr_array:
        return sparse.kron(*(matrix_power(each, slots) for each in self), "csr")

    def after(
        self, delay: SlotDistribution, done: int, before: sparse.csr_array
    ) -> sparse.csr_array:
        """The distributions `before`, once a stage is over that has had `done` of its slots."""
        mixed, joint = 0 * before, cache(self.joint)
        for slots in delay.slots[delay.pmf > 0].tolist() if before.nnz else ():
            # A power has a row for every state, so it pays only over a long stretch.
            for stride in [slots - done] if slots - done > _LONG else [1] * (slots - done):
                before = before @ joint(stride)
            mixed, done = mixed + delay.pmf[slots - delay.least] * before, max(slots, done)
        return mixed


class _Outcomes(NamedTuple):
    """Of one action. Idle states go by node from age 0, and then by exogenous state."""

    cost: np.ndarray  # (nodes, exogenous states)
    idle: sparse.csr_array  # from each idle state to each, without a delivery
    delivers: np.ndarray  # the probability of a delivery, by exogenous state
    landing: sparse.csr_array | None = None  # (exogenous states, idle states), times `delivers`


def semi_markov_process(
    device: DeviceType, discretisation: Discretisation, grid: AgeGrid
) -> tuple[DecisionProcess, Exogenous]:
    """The idle states come first, by age from 1 and then by exogenous state."""
    samples = samples_on_grid(device, discretisation.oldest_sample(device), grid)
    exogenous = Exogenous.of(device, discretisation, samples)
    dynamics = Dynamics.of(device, exogenous, discretisation.thinned(device))
    penalties, size = grid.penalties(device.penalty), len(exogenous.start)
    truncation.require_finite(penalties[-1])
    waiting = _Slot(grid.tick, dynamics.waiting).joint()
    outcomes = {WAIT: _Outcomes(np.outer(penalties, np.ones(size)), waiting, np.zeros(size))}
    clocks = _sample_clocks(device, grid, exogenous.values.sample_age)
    for action, job in dynamics.jobs.items():
        outcomes[action] = _job_outcomes(job, exogenous.allowed[:, action], grid, penalties, clocks)
    return _assembled(dynamics, grid, outcomes), exogenous


def _sample_clocks(device: DeviceType, grid: AgeGrid, sample_ages: np.ndarray) -> sparse.csr_array:
    """From each exogenous state to itself, at the node of its sample's age."""
    if device.sample_interval.is_geometric:
        nodes = sparse.eye_array(len(grid.nodes)).tocsr()[np.searchsorted(grid.nodes, sample_ages)]
    else:
        nodes = grid.readings(sample_ages.max() + 1)[sample_ages]
    entries, size = nodes.tocoo(), len(sample_ages)
    places = entries.row, entries.col * size + entries.row
    return sparse.csr_array((entries.data, places), (size, len(grid.nodes) * size))


def _job_outcomes(
    job: JobDynamics,
    allowed: np.ndarray,
    grid: AgeGrid,
    penalties: np.ndarray,
    clocks: sparse.csr_array,
) -> _Outcomes:
    # A last column adds up the penalties, so that powers of this matrix hold a stage's.
    adding = sparse.block_array([[grid.tick, penalties[:, None]], [None, np.ones((1, 1))]])
    adder, added = _Slot(adding.tocsr(), sparse.eye_array(1)), sparse.eye_array(adding.shape[0])
    delivering, failing = (
        _Slot(grid.tick, sparse.diags_array(1.0 * allowed) @ first).joint()
        for first in (job.delivering, job.failing)
    )
    landing, costs = clocks @ delivering, []
    for place, stage in enumerate(job.stages):
        slot = _Slot(grid.tick, stage.transitions)
        landing = slot.after(stage.delay, int(place == 0), landing)
        failing = failing if place else slot.after(stage.delay, 1, failing)
        added = adder.after(stage.delay, 0, added.tocsr())
        costs.append(added[:-1, [-1]].toarray())
    cost = job.success * costs[-1] + (1 - job.success) * costs[0]
    return _Outcomes(cost, failing, job.success, landing)


def _assembled(
    dynamics: Dynamics, grid: AgeGrid, outcomes: Mapping[int, _Outcomes]
) -> DecisionProcess:
    """No device is ever at age 0, so those idle states are dropped."""
    allowed, start = dynamics.exogenous.allowed, dynamics.exogenous.start
    size, uses, slots = len(start), dynamics.mean_uses(), dynamics.mean_slots()
    nodes, within = np.divmod(np.arange(size, len(grid.nodes) * size), size)
    marks = truncation.marks(grid.nodes)
    rows, landings, states, amounts, durations = [], [], [], [], []
    for action, outcome in outcomes.items():
        taken = np.flatnonzero(allowed[within, action])
        node, own = nodes[taken], within[taken]
        blocks = [outcome.idle[taken + size][:, size:]] + [None] * len(dynamics.jobs)
        if outcome.landing is not None:
            lands = np.flatnonzero(allowed[:, action] * outcome.delivers)
            blocks[action] = sparse.diags_array(outcome.delivers).tocsr()[own][:, lands]
            landings.append([outcome.landing[lands][:, size:]] + [None] * len(dynamics.jobs))
        rows.append(blocks)
        states.append(taken)
        durations.append(slots[own, action] - _LANDING_SLOTS * outcome.delivers[own])
        amounts.append(
            {COST: outcome.cost[node, own]}
            | {name: each[own, action] for name, each in uses.items()}
            | {name: each[node] * slots[own, action] for name, each in marks.items()}
        )
    transitions = sparse.block_array([*rows, *landings], format="csr")
    transitions = sparse.diags_array(1 / transitions.sum(axis=1)) @ transitions
    landing_states = np.arange(len(nodes), transitions.shape[1])
    state = np.concatenate([*states, landing_states])
    order = np.argsort(state, kind="stable")

    def by_pair(parts: list[np.ndarray], at_landing: float) -> np.ndarray:
        return np.concatenate([*parts, np.full(len(landing_states), at_landing)])[order]

    return DecisionProcess(
        state[order],
        by_pair(list(map(np.full, map(len, states), outcomes)), WAIT),
        sparse.csr_array(transitions)[order],
        {name: by_pair([each[name] for each in amounts], 0.0) for name in amounts[0]},
        by_pair(durations, _LANDING_SLOTS),
        np.pad(start, (0, transitions.shape[1] - size)),
    )
