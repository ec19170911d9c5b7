"""One device as a decision process that takes a slot at a time, so that several can be joined."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from aoi_gym.device_mdp.discretisation import Discretisation
from aoi_gym.device_mdp.exogenous import Exogenous, samples_by_age
from aoi_gym.device_mdp.uses import CHANNEL, ENERGY, SERVER
from aoi_gym.kernels.state import AT_EDGE, COMPUTING, IDLE, TRANSMITTING, WAIT
from aoi_gym.mdp import truncation
from aoi_gym.mdp.listing import Choice, list_process
from aoi_gym.mdp.process import COST, DecisionProcess
from aoi_gym.scenario.law import NO_DELAY
from aoi_gym.scenario.system import DeviceType

# A job's place in the edge's queue, before and after the servers are given out.
PLACE, NEXT_PLACE = "place", "next place"
_ARRIVED = 99  # the place of a job that has only just reached the edge
_PAID = 0  # the age of a job whose whole penalty was counted when it began


class _State(NamedTuple):
    age: int
    exogenous: int
    stage: int = IDLE
    slots: int = 0  # that the stage has had; at the edge, of service
    landing: int = 0  # the age of the job's sample
    success: float = 1.0  # the link's when the transmission began
    place: int = 0  # in the edge's queue, from 1


def slotted_process(
    device: DeviceType, discretisation: Discretisation, cap: int, places: int, most_states: int
) -> DecisionProcess:
    """A job in the edge's queue chooses its next place, from 0 (served) to `places`.

    That is no real choice: the joint process allows only what first come, first served gives.
    """
    slots = _Slots(device, discretisation, cap, places)
    start = {_State(1, state): share for state, share in enumerate(slots.exogenous.start) if share}
    return list_process(start, slots.choices, most_states)[0]


class _Slots:
    def __init__(
        self, device: DeviceType, discretisation: Discretisation, cap: int, places: int
    ) -> None:
        self._device, self._cap, self._places = device, cap, places
        oldest = discretisation.oldest_sample(device)
        oldest = min(oldest, cap) if device.sample_interval.is_geometric else oldest
        self.exogenous = Exogenous.of(device, discretisation, samples_by_age(device, oldest))
        self._laws = local, sent, edge = [
            law or NO_DELAY for law in discretisation.shortened(device)
        ]
        self._allowed = self.exogenous.allowed_by_age(cap)
        whole = sent.plus(edge)
        self._penalties = device.penalty(np.arange(cap + 1 + max(local.most, whole.most)))
        truncation.require_finite(self._penalties[-1])
        self._job_penalties = {
            stage: np.correlate(self._penalties, law.chances_of_more())
            for stage, law in ((COMPUTING, local), (TRANSMITTING, whole))
        }
        self._marks = truncation.marks(np.arange(cap + 1))

    def choices(self, state: _State) -> Iterator[Choice]:
        options = [state]
        if state.stage == IDLE:
            actions = np.flatnonzero(self._allowed[state.age, state.exogenous])
            options += [self._started(state, stage) for stage in actions[1:].tolist()]
        elif state.place:
            options = [state._replace(place=place) for place in range(self._places + 1)]
        for action, now in enumerate(options):
            yield Choice(action, self._successors(now), self._amounts(state, now))

    def _started(self, idle: _State, stage: int) -> _State:
        """A job that can neither be lost nor wait is paid for at once, which spares many states."""
        link, sample_age = (each[idle.exogenous] for each in self.exogenous.values[:2])
        success = float(link) if stage == TRANSMITTING else 1.0
        is_sure = stage == COMPUTING or (success == 1 and not self._places)
        age = _PAID if is_sure else idle.age
        return _State(age, idle.exogenous, stage, 0, int(sample_age), success)

    def _amounts(self, state: _State, now: _State) -> Mapping[str, float]:
        cost = self._penalties[state.age] * (state.age != _PAID)
        if state.age != now.age:
            cost = self._job_penalties[now.stage][state.age]
        job = self._device.jobs[now.stage - 1] if now.stage in (COMPUTING, TRANSMITTING) else None
        return {
            COST: cost,
            ENERGY: job.power if job else 0.0,
            CHANNEL: now.stage == TRANSMITTING,
            SERVER: state.stage == AT_EDGE and not state.place,
            PLACE: state.place,
            NEXT_PLACE: now.place,
            **{name: marked[state.age] for name, marked in self._marks.items()},
        }

    def _successors(self, now: _State) -> Iterator[tuple[float, _State]]:
        moves = self.exogenous.moves[WAIT if now.stage == AT_EDGE else now.stage]
        row = slice(*moves.indptr[now.exogenous : now.exogenous + 2])
        for chance, outcome in self._outcomes(now):
            for state, share in zip(moves.indices[row].tolist(), moves.data[row], strict=True):
                yield chance * share, outcome._replace(exogenous=state)

    def _outcomes(self, now: _State) -> list[tuple[float, _State]]:
        age = now.age and min(now.age + 1, self._cap)
        landing = min(now.landing + 1, self._cap)
        idle, later = _State(age, 0), now._replace(age=age, landing=landing)
        if now.stage == IDLE or now.place:
            return [(1.0, later if now.place else idle)]
        ends, delivered = self._laws[now.stage - 1].hazards[now.slots + 1], _State(landing, 0)
        outcomes = [(1 - ends, later._replace(slots=now.slots + 1))]
        if now.stage != TRANSMITTING:
            return [*outcomes, (ends, delivered)]
        at_once, arrives = self._laws[AT_EDGE - 1].hazards[0], ends * now.success
        at_edge = _State(age, 0, AT_EDGE, 0, landing, place=_ARRIVED if self._places else 0)
        onward = [(arrives * at_once, delivered), (arrives * (1 - at_once), at_edge)]
        return [*outcomes, (ends * (1 - now.success), idle), *onward]
