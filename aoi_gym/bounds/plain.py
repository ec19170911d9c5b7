"""The tight bound of the paper's model, which has a quick solver of its own.

It is the value of the occupancy linear programme, found through its dual: at a given price of
channel time every type of device is a small problem of its own.
"""

import math

import numpy as np

from aoi_gym.bounds.device_problem import BEYOND, LOCAL_RATE, OFFLOAD_RATE, PENALTY, DeviceProblem
from aoi_gym.bounds.price_search import Plan, Settlement, settle
from aoi_gym.bounds.solution import TightBound, TightGroup
from aoi_gym.errors import BoundError, PenaltyOverflowError
from aoi_gym.limits import require_memory
from aoi_gym.mdp.truncation import AT_CAP, truncation_error
from aoi_gym.scenario.system import DeviceType, System

MAX_CAP = 2**23
_TOLERANCE = 1e-7
_TOLERANCE_AT_MAX_CAP = 1e-5


def plain_bound(system: System) -> TightBound:
    """The wider fields are ignored, with a battery as its mean harvest. That is still a bound."""
    crowding = sum(
        count * device.offload.channel_time / system.channels
        for device, count in zip(system.types, system.type_counts, strict=True)
        if device.offload
    )
    caps = [_first_cap(device, crowding) for device in system.types]
    problems: dict[int, DeviceProblem] = {}
    stale = list(range(len(caps)))
    while stale:
        require_memory(100.0 * sum(caps), "the tight bound", "use longer slots")
        problems |= {index: DeviceProblem(system.types[index], caps[index]) for index in stale}
        solution = _solve(system, list(problems.values()))
        errors = system.type_counts * list(map(_error, problems.values(), solution.rates))
        stale = _caps_to_raise(list(problems.values()), errors, solution.floor)
        for index in stale:
            caps[index] = min(4 * caps[index], MAX_CAP)
    types = [
        _describe(*each)
        for each in zip(problems.values(), solution.rates, solution.detail, strict=True)
    ]
    groups = tuple(types[index] for index in system.type_of_group)
    value, states = max(float(solution.floor), 0.0), sum(each.cap for each in problems.values())
    return TightBound(
        value, float(solution.price), groups, error=float(errors.sum()), states=states
    )


def _first_cap(device: DeviceType, crowding: float) -> int:
    jobs = [job for job in device.jobs if job]
    period = min(max(job.energy / device.budget, crowding * bool(job.edge)) for job in jobs)
    return max(job.length.most for job in jobs) + int(min(64 + 4 * period, 2**16))


def _solve(system: System, problems: list[DeviceProblem]) -> Settlement:
    counts = system.type_counts
    channel_times = np.array([problem.channel_time for problem in problems])

    def cheapest(channel_price: float) -> Plan:
        devices = [problem.solve(channel_price) for problem in problems]
        rates = np.array([device.rates for device in devices])
        return Plan(
            float(counts @ rates[:, PENALTY]),
            float(counts @ (rates[:, OFFLOAD_RATE] * channel_times)),
            float(counts @ [device.floor for device in devices]),
            rates,
            devices,
        )

    guess = float(np.median([problem.least_slope for problem in problems]))
    return settle(cheapest, system.channels, guess)


def _error(problem: DeviceProblem, rates: np.ndarray) -> float:
    """A device that passes the cap is never updated again."""
    return truncation_error(problem.device.penalty, problem.cap, {AT_CAP: rates[BEYOND]})


def _caps_to_raise(problems: list[DeviceProblem], errors: np.ndarray, value: float) -> list[int]:
    if errors.sum() <= _TOLERANCE * value:
        return []
    doubtful = np.flatnonzero(errors > _TOLERANCE * value / len(errors)).tolist()
    stale = [i for i in doubtful if problems[i].cap < MAX_CAP and not problems[i].overflows]
    if stale or errors.sum() <= _TOLERANCE_AT_MAX_CAP * value:
        return stale
    if any(problems[index].overflows for index in doubtful):
        raise PenaltyOverflowError(
            "the penalty overflows at the ages that the budget and channels force; "
            "use a flatter penalty"
        )
    raise BoundError(
        f"some devices would wait more than {MAX_CAP:,} slots between updates, which is the "
        "tight bound's limit; raise their budget or use longer slots"
    )


def _describe(problem: DeviceProblem, rates: np.ndarray, device: Settlement) -> TightGroup:
    gain, handicap = device.detail

    def threshold(kind: int, rate: float) -> int | None:
        if rate <= 1e-9 * (rates[LOCAL_RATE] + rates[OFFLOAD_RATE]):
            return None
        return max(1, int(np.searchsorted(problem.slopes[kind], gain * (1 - 1e-9))))

    return TightGroup(
        penalty=float(rates[PENALTY]),
        energy_price=float(device.price),
        local_rate=float(rates[LOCAL_RATE]),
        offload_rate=float(rates[OFFLOAD_RATE]),
        local_threshold=threshold(0, rates[LOCAL_RATE]),
        offload_threshold=threshold(1, rates[OFFLOAD_RATE]),
        gain=gain,
        offload_handicap=handicap if all(problem.device.jobs) and math.isfinite(handicap) else 0.0,
        age_cap=problem.cap,
        charge_price=float(device.price),
    )
