"""One device as a semi-Markov decision process, which passes over the slots in which it is busy.

An idle device is at an age and in an exogenous state. What follows a job that delivers does not
depend on the age at which it began. Such a job therefore leads to a *landing* state, one for each
job and exogenous state, and the many outcomes of its delay are listed there once.
"""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import matrix_power

from aoi_gym.device_mdp.age_grid import AgeGrid
from aoi_gym.device_mdp.discretisation import Discretisation
from aoi_gym.device_mdp.exogenous import Exogenous, samples_on_grid
from aoi_gym.device_mdp.uses import choice_uses
from aoi_gym.kernels.state import LOCAL, OFFLOAD, WAIT
from aoi_gym.mdp import truncation
from aoi_gym.mdp.process import COST, DecisionProcess
from aoi_gym.scenario.law import NO_DELAY, Law
from aoi_gym.scenario.system import DeviceType

_LANDING_SLOTS = 0.5  # of a job's own, since every step must take some time
_LONG = 64  # slots


class _Step(NamedTuple):
    """One slot's transition matrices, which are independent."""

    age: sparse.csr_array
    exogenous: sparse.csr_array

    def joint(self, slots: int = 1) -> sparse.csr_array:
        return sparse.kron(*(matrix_power(each, slots) for each in self), "csr")

    def after(self, law: Law, done: int, before: sparse.csr_array) -> sparse.csr_array:
        """The distributions `before`, once a stage is over that has had `done` of its slots."""
        mixed, joint = 0 * before, cache(self.joint)
        for slots in law.slots[law.pmf > 0].tolist() if before.nnz else ():
            # A power has a row for every state, so it pays only over a long stretch.
            for stride in [slots - done] if slots - done > _LONG else [1] * (slots - done):
                before = before @ joint(stride)
            mixed, done = mixed + law.pmf[slots - law.least] * before, max(slots, done)
        return mixed


class _Choice(NamedTuple):
    """An action, by the idle state in which it is taken."""

    idle: sparse.csr_array  # the probabilities of each idle state, without a delivery
    delivers: np.ndarray  # that of a delivery, by exogenous state
    cost: np.ndarray  # (ages, exogenous states)
    landing: sparse.csr_array | None = None  # (exogenous states, idle states), times `delivers`


def _choices(
    exogenous: Exogenous,
    grid: AgeGrid,
    penalties: np.ndarray,
    laws: list[Law],
    readings: sparse.csr_array,
) -> Iterator[_Choice]:
    """Waiting, computing and offloading. `readings` gives each exogenous state's sample a node."""
    moves, success, (local, sent, edge) = exogenous.moves, exogenous.values.link, laws
    size, tick = len(success), grid.tick
    waiting, computing, sending = (_Step(tick, each) for each in moves[:3])
    nowhere = sparse.csr_array((len(grid.nodes) * size,) * 2)
    # A last column adds up the penalties, so that powers of this matrix hold a stage's.
    adding = sparse.block_array([[tick, penalties[:, None]], [None, np.ones((1, 1))]], format="csr")
    clock, identity = _Step(adding, sparse.eye_array(1)), sparse.eye_array(adding.shape[0]).tocsr()
    after_local, after_sending = (clock.after(law, 0, identity) for law in (local, sent))
    during_local, during_sending, during_offload = (
        each[:-1, [-1]].toarray()
        for each in (after_local, after_sending, clock.after(edge, 0, after_sending))
    )
    entries = readings.tocoo()
    places = entries.row, entries.col * size + entries.row
    samples = sparse.csr_array((entries.data, places), (size, nowhere.shape[0]))

    def first_slot(action: int, first: sparse.csr_array) -> sparse.csr_array:
        return _Step(tick, sparse.diags_array(1.0 * exogenous.allowed[:, action]) @ first).joint()

    yield _Choice(waiting.joint(), np.zeros(size), np.outer(penalties, np.ones(size)))
    computed = computing.after(local, 1, samples @ first_slot(LOCAL, moves.first_computing))
    yield _Choice(nowhere, np.ones(size), during_local * np.ones(size), computed)
    arrived = sending.after(sent, 1, samples @ first_slot(OFFLOAD, moves.arriving))
    yield _Choice(
        sending.after(sent, 1, first_slot(OFFLOAD, moves.failing)),
        success,
        success * during_offload + (1 - success) * during_sending,
        waiting.after(edge, 0, arrived),
    )


def semi_markov_process(
    device: DeviceType, discretisation: Discretisation, grid: AgeGrid
) -> tuple[DecisionProcess, Exogenous]:
    """The idle states come first, by age from 1 and then by exogenous state."""
    samples = samples_on_grid(device, discretisation.oldest_sample(device), grid)
    exogenous = Exogenous.of(device, discretisation, samples)
    penalties, sample_ages = grid.penalties(device.penalty), exogenous.values.sample_age
    truncation.require_finite(penalties[-1])
    if device.sample_interval.is_geometric:
        readings = sparse.eye_array(len(grid.nodes)).tocsr()[
            np.searchsorted(grid.nodes, sample_ages)
        ]
    else:
        readings = grid.readings(sample_ages.max() + 1)[sample_ages]
    laws = [law or NO_DELAY for law in discretisation.thinned(device)]
    size = len(sample_ages)
    ages, within = np.divmod(np.arange(size, len(grid.nodes) * size), size)
    uses, slots = choice_uses(device, exogenous.values.link, laws)
    marks = truncation.marks(grid.nodes)

    rows, landings, states, actions, amounts, durations = [], [], [], [], [], []
    for action, choice in enumerate(_choices(exogenous, grid, penalties, laws, readings)):
        taken = np.flatnonzero(exogenous.allowed[within, action])
        age, own = ages[taken], within[taken]
        lands = np.flatnonzero(exogenous.allowed[:, action] * choice.delivers)
        blocks = [choice.idle[taken + size][:, size:], None, None]
        if choice.landing is not None:
            blocks[action] = sparse.diags_array(choice.delivers).tocsr()[own][:, lands]
            landings.append(choice.landing[lands][:, size:])
        rows.append(blocks)
        states.append(taken)
        actions.append(np.full(len(taken), action))
        durations.append(slots[own, action] - _LANDING_SLOTS * choice.delivers[own])
        amounts.append(
            {COST: choice.cost[age, own]}
            | {name: each[own, action] for name, each in uses.items()}
            | {name: each[age] * slots[own, action] for name, each in marks.items()}
        )
    count = sum(each.shape[0] for each in landings)
    transitions = sparse.block_array(
        [*rows, *([each, None, None] for each in landings)], format="csr"
    )
    transitions = sparse.diags_array(1 / transitions.sum(axis=1)) @ transitions
    state = np.concatenate([*states, len(ages) + np.arange(count)])
    order = np.argsort(state, kind="stable")

    def by_pair(parts: list[np.ndarray], landing: float) -> np.ndarray:
        return np.concatenate([*parts, np.full(count, landing)])[order]

    process = DecisionProcess(
        state[order],
        by_pair(actions, WAIT),
        sparse.csr_array(transitions)[order],
        {name: by_pair([each[name] for each in amounts], 0.0) for name in amounts[0]},
        by_pair(durations, _LANDING_SLOTS),
        np.pad(exogenous.start, (0, len(ages) + count - size)),
    )
    return process, exogenous
