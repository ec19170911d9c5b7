"""The tight bound of the paper's model, where each device has a quick solver and its own budget."""

import math

import numpy as np

from aoi_gym.core.errors import BoundError, PenaltyOverflowError
from aoi_gym.core.limits import require_memory
from aoi_gym.core.solutions import TightBound, TightGroup
from aoi_gym.mdp.column_generation import CoupledProblem, DualSolution
from aoi_gym.mdp.process import COST, Limit, Rates
from aoi_gym.mdp.relaxation import Relaxation, Search
from aoi_gym.mdp.single_limit import TOLERANCE, Budgeted
from aoi_gym.mdp.truncation import truncation_error
from aoi_gym.systems.built_in.device_mdp.renewal import RenewalSolver
from aoi_gym.systems.built_in.device_mdp.resources import CHANNEL, ENERGY, LOCAL_JOBS, OFFLOADS
from aoi_gym.systems.built_in.devices.features import DeviceType
from aoi_gym.systems.built_in.system import System

MAX_CAP = 2**23
_ACCURACY = 1e-7
_ACCURACY_AT_MAX_CAP = 1e-5


def base_model_bound(system: System) -> TightBound:
    """Any features are ignored, with a battery as its mean harvest. That is still a bound."""
    return _BaseModel(system).solve()


class _BaseModel(Relaxation[TightBound]):
    def __init__(self, system: System) -> None:
        self.system, self.errors = system, np.zeros(len(system.types))
        crowding = sum(
            count * device.offload.channel_time / system.channels
            for device, count in zip(system.types, system.type_counts, strict=True)
            if device.offload
        )
        # By type
        self.new_caps = dict(enumerate(_first_cap(device, crowding) for device in system.types))
        self.solvers: dict[int, RenewalSolver] = {}
        self.budgeted: dict[int, Budgeted] = {}

    def pose(self) -> Search:
        system, solvers = self.system, self.solvers
        caps = {index: solver.cap for index, solver in solvers.items()} | self.new_caps
        self.states = sum(caps.values())
        require_memory(100.0 * self.states, "the tight bound", "use longer slots")
        for index, cap in self.new_caps.items():
            own = solvers[index] = RenewalSolver(system.types[index], cap)
            self.budgeted[index] = Budgeted(own, ENERGY, own.device.budget, own.least_energy_price)
        limits = [Limit(CHANNEL, system.channels)]
        problem = CoupledProblem([*self.budgeted.values()], system.type_counts, limits)
        guess = np.median([solver.least_slope for solver in solvers.values()], keepdims=True)
        return Search(problem, guess, 10 * guess, TOLERANCE)

    def refine(self, problem: CoupledProblem, dual: DualSolution) -> bool:
        # A device that passes the cap is never updated again.
        self.errors = problem.counts * [
            truncation_error(solver.device.penalty, solver.cap, rates)
            for solver, rates in zip(self.solvers.values(), dual.rates, strict=True)
        ]
        self.new_caps = _higher_caps([*self.solvers.values()], self.errors, dual.value)
        return bool(self.new_caps)

    def report(self, problem: CoupledProblem, dual: DualSolution) -> TightBound:
        prices = [each.price for each in self.budgeted.values()]
        types = list(map(_describe, self.solvers.values(), dual.rates, prices))
        groups = tuple(types[index] for index in self.system.type_of_group)
        value, error = max(dual.value, 0.0), float(self.errors.sum())
        return TightBound(value, float(dual.prices[0]), groups, error=error, states=self.states)


def _first_cap(device: DeviceType, crowding: float) -> int:
    jobs = [job for job in device.jobs if job]
    period = min(max(job.energy / device.budget, crowding if job.edge else 0.0) for job in jobs)
    return max(job.length.most for job in jobs) + int(min(64 + 4 * period, 2**16))


def _higher_caps(solvers: list[RenewalSolver], errors: np.ndarray, value: float) -> dict[int, int]:
    """By type, for those whose truncation errors matter."""
    if errors.sum() <= _ACCURACY * value:
        return {}
    too_low = {
        i: solvers[i] for i in np.flatnonzero(errors > _ACCURACY * value / len(errors)).tolist()
    }
    higher = {
        index: min(4 * solver.cap, MAX_CAP)
        for index, solver in too_low.items()
        if solver.cap < MAX_CAP and not solver.overflows
    }
    if higher or errors.sum() <= _ACCURACY_AT_MAX_CAP * value:
        return higher
    if any(solver.overflows for solver in too_low.values()):
        raise PenaltyOverflowError(
            "the penalty overflows at the ages that the budget and channels force; "
            "use a flatter penalty"
        )
    raise BoundError(
        f"some devices would wait more than {MAX_CAP:,} slots between updates, which is the "
        "tight bound's limit; raise their budget or use longer slots"
    )


def _describe(solver: RenewalSolver, rates: Rates, energy_price: float) -> TightGroup:
    job_rates, difference = (rates[LOCAL_JOBS], rates[OFFLOADS]), solver.bias_difference
    local, offload = (
        max(1, int(np.searchsorted(slopes, solver.gain * (1 - 1e-9))))
        if rate > 1e-9 * sum(job_rates)
        else None
        for slopes, rate in zip(solver.slopes, job_rates, strict=True)
    )
    has_choice = all(solver.device.jobs) and math.isfinite(difference)
    return TightGroup(
        penalty=rates[COST],
        energy_price=energy_price,
        local_rate=job_rates[0],
        offload_rate=job_rates[1],
        local_threshold=local,
        offload_threshold=offload,
        gain=solver.gain,
        offload_handicap=difference if has_choice else 0.0,
        age_cap=solver.cap,
        charge_price=energy_price,
    )
