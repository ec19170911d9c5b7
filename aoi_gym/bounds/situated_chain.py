"""One device of the wider model as a Markov decision process, slot by slot."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from aoi_gym.bounds.detail import Detail
from aoi_gym.bounds.device_chain import Choice, Choices
from aoi_gym.bounds.situated_device import Situations
from aoi_gym.kernels.state import AT_EDGE, COMPUTING, IDLE, TRANSMITTING, WAIT
from aoi_gym.scenario.system import DeviceType

ARRIVED = 99  # the place of a job that has only just reached the edge


class _State(NamedTuple):
    age: int
    situation: int
    stage: int = IDLE
    slots: int = 0  # that the stage has had; at the edge, of service
    landing: int = 0  # the age of the job's sample
    success: float = 1.0  # the link's when the transmission began
    place: int = 0  # in the edge's queue, from 1


class SituatedChain(Choices):
    """A job in the queue chooses its next place, from 0 (served) to `places`.

    That is no real choice: the joint problem allows only what first come, first served gives.
    """

    def __init__(
        self, device: DeviceType, cap: int, detail: Detail, places: int, most: int
    ) -> None:
        self._device, self._cap, self._places = device, cap, places
        self._situations = Situations.of(device, detail, "favourable")
        self._hazards = [
            each.hazards if (each := detail.shortened(law)) else np.ones(1) for law in device.stages
        ]
        self._allowed = self._situations.allowed(device, cap)
        self._penalties = device.penalty(np.arange(cap + 1))
        # A new sample and a full battery come first in each link's and harvest's situations.
        _, sample_ages, _, debts = self._situations.values
        firsts = np.flatnonzero((sample_ages == 0) & (debts == 0)).tolist()
        super().__init__([_State(1, first) for first in firsts], self._choices, most)
        self.budget_share = self.energy / device.budget * (not device.battery)

    def _choices(self, state: _State) -> Iterator[Choice]:
        options = [state]
        if state.stage == IDLE:
            link, sample_age, *_ = (each[state.situation] for each in self._situations.values)
            for action in np.flatnonzero(self._allowed[state.age, state.situation])[1:].tolist():
                success = float(link) if action == TRANSMITTING else 1.0
                options.append(
                    state._replace(stage=action, landing=int(sample_age), success=success)
                )
        elif state.place:
            options = [state._replace(place=place) for place in range(self._places + 1)]
        for now in options:
            job = (
                self._device.jobs[now.stage - 1] if now.stage in (COMPUTING, TRANSMITTING) else None
            )
            yield Choice(
                self._successors(now),
                self._penalties[state.age],
                job.power if job else 0.0,
                transmits=now.stage == TRANSMITTING,
                at_cap=state.age == self._cap,
                in_service=state.stage == AT_EDGE and not state.place,
                place=state.place,
                next_place=now.place,
            )

    def _successors(self, now: _State) -> dict[_State, float]:
        moves = self._situations.moves[WAIT if now.stage == AT_EDGE else now.stage]
        row = slice(*moves.indptr[now.situation : now.situation + 2])
        successors: dict[_State, float] = {}
        for outcome, chance in self._outcomes(now):
            for situation, share in zip(moves.indices[row].tolist(), moves.data[row], strict=True):
                following = outcome._replace(situation=situation)
                successors[following] = successors.get(following, 0.0) + chance * share
        return successors

    def _outcomes(self, now: _State) -> list[tuple[_State, float]]:
        age, landing = min(now.age + 1, self._cap), min(now.landing + 1, self._cap)
        idle, later = _State(age, 0), now._replace(age=age, landing=landing)
        if now.stage == IDLE or now.place:
            return [(later if now.place else idle, 1.0)]
        ends, delivered = self._hazards[now.stage - 1][now.slots + 1], _State(landing, 0)
        outcomes = [(later._replace(slots=now.slots + 1), 1 - ends)]
        if now.stage != TRANSMITTING:
            return [*outcomes, (delivered, ends)]
        at_once, arrives = self._hazards[AT_EDGE - 1][0], ends * now.success
        at_edge = _State(age, 0, AT_EDGE, 0, landing, place=ARRIVED if self._places else 0)
        onward = [(delivered, arrives * at_once), (at_edge, arrives * (1 - at_once))]
        return [*outcomes, (idle, ends - arrives), *onward]
