"""One device as a decision process that takes a slot at a time, so that several can be joined."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from aoi_gym.mdp import truncation
from aoi_gym.mdp.listing import Choice, list_process
from aoi_gym.mdp.process import COST, DecisionProcess
from aoi_gym.systems.built_in.device_mdp.discretisation import Discretisation
from aoi_gym.systems.built_in.device_mdp.dynamics import Dynamics, Stage, penalties_during
from aoi_gym.systems.built_in.device_mdp.exogenous import Exogenous, samples_by_age
from aoi_gym.systems.built_in.device_mdp.resources import CHANNEL, ENERGY, SERVER
from aoi_gym.systems.built_in.devices.features import DeviceType
from aoi_gym.systems.built_in.devices.jobs import WAIT

# A job's place in the edge's queue, before and after the servers are given out.
PLACE, NEXT_PLACE = "place", "next place"
_ARRIVED = 99  # the place of a job that has only just reached the edge
_PAID = 0  # the age of a job whose whole penalty was counted when it began


class _State(NamedTuple):
    age: int
    exogenous: int = 0
    job: int = WAIT  # the action that started it
    stage: int = 0  # its place among the job's stages
    slots: int = 0  # that the stage has had, other than in the queue
    landing: int = 0  # the age of the job's sample
    success: float = 1.0  # the job's probability of getting past this stage
    place: int = 0  # in the edge's queue, from 1


def slotted_process(
    device: DeviceType,
    discretisation: Discretisation,
    cap: int,
    places: int,
    most_states: int,
    has_horizon: bool = False,
) -> DecisionProcess:
    """A job in the edge's queue chooses its next place, from 0 (served) to `places`.

    That is no real choice: the joint process allows only what first come, first served gives.
    """
    oldest = discretisation.oldest_sample(device)
    oldest = min(oldest, cap) if device.sample_interval.is_geometric else oldest
    exogenous = Exogenous.of(device, discretisation, samples_by_age(device, oldest))
    dynamics = Dynamics.of(device, exogenous, discretisation.shortened(device))
    start = {_State(1, n): share for n, share in enumerate(_first_slot(device, exogenous)) if share}
    slots = _Slots(device, dynamics, cap, places, may_prepay=not has_horizon)
    return list_process(start, slots.choices, most_states)[0]


def _first_slot(device: DeviceType, exogenous: Exogenous) -> np.ndarray:
    """The distribution of the exogenous state, with each chain in its stationary one."""
    link, _, harvest, _ = exogenous.levels
    links, harvests = (
        chain.stationary if len(levels) == len(chain.values) else np.ones(len(levels))
        for chain, levels in ((device.link, link), (device.harvest, harvest))
    )
    shares = exogenous.start.reshape(len(link), -1, len(harvest), len(exogenous.levels.debt))
    shares = shares * links[:, None, None, None] * harvests[:, None]
    return shares.ravel() / shares.sum()


class _Slots:
    def __init__(
        self, device: DeviceType, dynamics: Dynamics, cap: int, places: int, may_prepay: bool
    ) -> None:
        self._dynamics, self._cap, self._places = dynamics, cap, places
        self._may_prepay = may_prepay
        self._allowed = dynamics.exogenous.allowed_by_age(cap)
        longest = max(sum(s.delay.most for s in job.stages) for job in dynamics.jobs.values())
        self._penalties = device.penalty(np.arange(cap + 1 + longest))
        truncation.require_finite(self._penalties[-1])
        self._job_penalties = {
            action: penalties_during(self._penalties, job.stages)
            for action, job in dynamics.jobs.items()
        }
        self._marks = truncation.marks(np.arange(cap + 1))

    def choices(self, state: _State) -> Iterator[Choice]:
        options = [state]
        if state.job == WAIT:
            actions = np.flatnonzero(self._allowed[state.age, state.exogenous])
            options += [self._started(state, action) for action in actions[1:].tolist()]
        elif state.place:
            options = [state._replace(place=place) for place in range(self._places + 1)]
        for action, now in enumerate(options):
            yield Choice(action, self._successors(now), self._amounts(state, now))

    def _started(self, idle: _State, action: int) -> _State:
        """A job that can neither be lost nor wait is paid for at once, which spares many states."""
        job = self._dynamics.jobs[action]
        success = float(job.success[idle.exogenous])
        is_sure = success == 1 and not any(map(self._queues, job.stages))
        age = _PAID if is_sure and self._may_prepay else idle.age
        sample_age = int(self._dynamics.exogenous.values.sample_age[idle.exogenous])
        return _State(age, idle.exogenous, action, landing=sample_age, success=success)

    def _queues(self, stage: Stage) -> bool:
        return bool(self._places) and SERVER in stage.uses

    def _stage(self, now: _State) -> Stage:
        return self._dynamics.jobs[now.job].stages[now.stage]

    def _amounts(self, state: _State, now: _State) -> Mapping[str, float]:
        cost = self._penalties[state.age] * (state.age != _PAID)
        if state.age != now.age:
            cost = self._job_penalties[now.job][state.age]
        return {
            **dict.fromkeys((ENERGY, CHANNEL, SERVER), 0.0),
            **(self._stage(now).uses if now.job != WAIT and not now.place else {}),
            COST: cost,
            PLACE: state.place,
            NEXT_PLACE: now.place,
            **{name: marked[state.age] for name, marked in self._marks.items()},
        }

    def _successors(self, now: _State) -> Iterator[tuple[float, _State]]:
        matrix = self._dynamics.waiting if now.job == WAIT else self._stage(now).transitions
        row = slice(*matrix.indptr[now.exogenous : now.exogenous + 2])
        for probability, outcome in self._outcomes(now):
            for state, share in zip(matrix.indices[row].tolist(), matrix.data[row], strict=True):
                yield probability * share, outcome._replace(exogenous=state)

    def _outcomes(self, now: _State) -> Iterator[tuple[float, _State]]:
        age = now.age and min(now.age + 1, self._cap)
        later = now._replace(age=age, landing=min(now.landing + 1, self._cap))
        if now.job == WAIT or now.place:
            yield 1.0, later if now.place else _State(age)
            return
        ends = self._stage(now).delay.hazards[now.slots + 1]
        yield 1 - ends, later._replace(slots=now.slots + 1)
        yield ends * (1 - now.success), _State(age)
        goes_on, stages = ends * now.success, self._dynamics.jobs[now.job].stages
        for place, stage in enumerate(stages[now.stage + 1 :], now.stage + 1):
            skipped, queue = stage.delay.hazards[0], _ARRIVED * self._queues(stage)
            begun = later._replace(stage=place, slots=0, success=1.0, place=queue)
            yield goes_on * (1 - skipped), begun
            goes_on *= skipped
        yield goes_on, _State(later.landing)
