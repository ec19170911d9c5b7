"""One device as a Markov decision process, slot by slot, with ages held at a cap."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from aoi_gym.errors import BoundError
from aoi_gym.scenario.law import Law
from aoi_gym.scenario.system import DeviceType, Job

# An idle device's state is its age. A busy one's is its job, the slots that the first stage has
# had or took, and the slots at the edge so far (None before it).
State = int | tuple[Job, int, int | None]


def count_states(device: DeviceType, cap: int) -> int:
    busy = 0
    for job in filter(None, device.jobs):
        busy += job.powered.most - 1
        if job.edge:
            busy += int(np.count_nonzero(job.powered.pmf)) * job.edge.most
    return cap + busy


def _ending(law: Law, slots: int) -> float:
    return float(law.hazards[slots])


def _after_edge_slots(job: Job, sent: int, at_edge: int) -> dict[State, float]:
    done = _ending(job.edge, at_edge) if job.edge else 1.0
    return {sent + at_edge: done, (job, sent, at_edge): 1 - done}


def _successors(job: Job, first: int, at_edge: int | None) -> dict[State, float]:
    if at_edge is not None:
        return _after_edge_slots(job, first, at_edge + 1)
    ends = _ending(job.powered, first + 1)
    onward = {state: ends * p for state, p in _after_edge_slots(job, first + 1, 0).items()}
    return onward | {(job, first + 1, None): 1 - ends}


def too_large(size: str) -> BoundError:
    return BoundError(
        f"the state space is too large for the exact optimum ({size}). It is for two or three "
        "devices with short delays; use the tight bound instead"
    )


class Choice(NamedTuple):
    """What a device can do in one slot, in some state."""

    successors: Mapping[Any, float]
    cost: float = 0.0
    energy: float = 0.0
    transmits: bool = False
    at_cap: bool = False
    in_service: bool = False
    place: int = 0  # in the edge's queue, before and after the servers are given out
    next_place: int = 0


class Choices:
    """For every choice that is reached: a row of `moves`, and an entry of each field's array."""

    energy: np.ndarray
    budget_share: np.ndarray

    def __init__(
        self,
        states: list[Any],
        choices_in: Callable[[Any], Iterable[Choice]],
        most: float = math.inf,
    ) -> None:
        numbers = {state: number for number, state in enumerate(states)}
        choices: list[tuple[object, ...]] = []
        moves = []
        for number, state in enumerate(states):  # grows as further states are reached
            if len(states) > most:
                raise too_large("its devices' states multiply to more than the limit")
            for successors, *traits in choices_in(state):
                for successor, chance in successors.items():
                    if chance > 0:
                        if numbers.setdefault(successor, len(states)) == len(states):
                            states.append(successor)
                        moves.append((chance, len(choices), numbers[successor]))
                choices.append((number, *traits))
        self.size = len(states)
        self.state, *columns = map(np.array, zip(*choices, strict=True))
        vars(self).update(zip(Choice._fields[1:], columns, strict=True))
        chances, rows, targets = zip(*moves, strict=True)
        self.moves = sparse.csr_array((chances, (rows, targets)), (len(choices), self.size))


class DeviceChain(Choices):
    """A device of the paper's model. A job is charged when it starts, so its states need no age."""

    def __init__(self, device: DeviceType, cap: int) -> None:
        ages = np.arange(cap + 1)
        penalties = device.penalty(ages)
        before = np.cumsum(penalties) - penalties
        # A job started at age h costs E[F(h + D − 1)] − F(h − 1).
        job_costs = {}
        for job in filter(None, device.jobs):
            slopes = job.penalty_after(ages)
            job_costs[job] = job.penalty_skipped + np.cumsum(slopes) - slopes - before

        def choices_in(state: State) -> list[Choice]:
            if not isinstance(state, int):
                transmitting = bool(state[0].edge) and state[2] is None
                return [Choice(_successors(*state), transmits=transmitting)]
            return [Choice({min(state + 1, cap): 1.0}, penalties[state], at_cap=state == cap)] + [
                Choice(_successors(job, 0, None), costs[state], job.energy, bool(job.edge))
                for job, costs in job_costs.items()
            ]

        super().__init__(list(range(1, cap + 1)), choices_in)
        self.budget_share = self.energy / device.budget
