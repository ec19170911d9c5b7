"""The tight bound of the extended model: channels and servers are shared only on average."""

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from aoi_gym.core.caching import per_scenario
from aoi_gym.core.errors import BoundError, InfiniteMeanError
from aoi_gym.core.limits import require_memory
from aoi_gym.core.notes import Note
from aoi_gym.core.solutions import TightBound, TightGroup
from aoi_gym.mdp.column_generation import CoupledProblem, DualSolution
from aoi_gym.mdp.process import COST, Prices, Rates, priced_cost, with_cost
from aoi_gym.mdp.relaxation import Relaxation, Search, limits_of, too_low_note, unproven_note
from aoi_gym.mdp.truncation import LARGEST_PENALTY, negligible_cost
from aoi_gym.systems.built_in.bounds.base_model import base_model_bound
from aoi_gym.systems.built_in.bounds.caveats import REMEDY
from aoi_gym.systems.built_in.bounds.fallbacks import Fallback, FreeDelivery, fallback_for
from aoi_gym.systems.built_in.device_mdp.divergence import cause_of_divergence, hidden_by_cap
from aoi_gym.systems.built_in.device_mdp.resources import (
    CHANNEL,
    ENERGY,
    LOCAL_JOBS,
    OFFLOADS,
    SERVER,
)
from aoi_gym.systems.built_in.device_mdp.solvers import DeviceSolver, Modeller
from aoi_gym.systems.built_in.devices.jobs import LOCAL, OFFLOAD, WAIT
from aoi_gym.systems.built_in.keys import BuiltInKeys
from aoi_gym.systems.built_in.system import System, system_of

ACCURACY = 1e-6
NOTICED = 1e-4  # a greater error gets a note
_ROUGH, _FINE = 1e-3, 1e-7  # the prices' tolerance while the caps may be too low, and then
_ROUGH_WORK, _FINE_WORK = 0.04, 0.6  # of one evaluation of all types
_MOST_WORK = 20.0  # after which the search ends with what it has
_SLOW_TO_PROVE = (
    "Very slow chains cause this, and so do processes that go round in cycles of the same length."
)


class Solved(NamedTuple):
    bound: TightBound
    solvers: list[DeviceSolver | None]  # by type; None if it was too large for one
    modellers: list[Modeller]
    refusal: BoundError | None  # why `bound` must not be given; a policy may still use it


@dataclass
class _Type:
    """One type of device, as the search has it at present."""

    modeller: Modeller
    base: TightGroup  # its solution in the paper's model
    solver: DeviceSolver | Fallback
    error: float = 0.0  # the truncation error of all its devices

    @property
    def budgets(self) -> dict[str, float]:
        """A battery that is followed exactly needs no price to keep it within its harvest."""
        solver, device = self.solver, self.modeller.device
        exact = not isinstance(solver, Fallback) and solver.discretisation.has_exact_battery(device)
        return {} if device.battery and exact else {ENERGY: device.budget}

    def refine(self, prices: Prices) -> None:
        """Take the finest solver. If even that leaves the samples out, they alone may say more."""
        like = None if isinstance(self.solver, Fallback) else self.solver
        device, finest = (
            self.modeller.device,
            self.modeller.solver(self.solver.cap, _FINE_WORK, like=like),
        )
        self.solver = finest or self.solver
        if finest and device.awaits_samples and not finest.discretisation.samples:
            free = FreeDelivery(device)
            self.solver = free if free.penalty > finest.solve(prices).lower_bound else finest

    def raise_cap(self, value: float, work: float) -> bool:
        if isinstance(self.solver, Fallback) or cause_of_divergence(self.modeller.device):
            return False
        # A solver that loses nothing is kept so for as long as it can be.
        work = work if self.solver.omissions else _FINE_WORK
        higher = self.modeller.raised(self.solver, self.error / value, ACCURACY, work)
        self.solver = higher or self.solver
        return higher is not None


class _Round(NamedTuple):
    types: list[_Type]
    problem: CoupledProblem
    dual: DualSolution


@per_scenario
def solve_extended(scenario: BuiltInKeys) -> Solved:
    return _Extended(scenario).solve()


class _Extended(Relaxation[Solved]):
    """It finds the prices roughly while caps are raised, and then finely on the finest solvers."""

    best: _Round | None = None  # not always the last, as a higher cap can force a coarser solver

    def __init__(self, scenario: BuiltInKeys) -> None:
        system = system_of(scenario)
        self.scenario, self.system = scenario, system
        self.base_bound, self.types = base_model_bound(system), list[_Type]()
        modellers = Modeller.of(system)
        for modeller, group in zip(modellers, system.first_groups, strict=True):
            cap, base = modeller.first_cap(), self.base_bound.groups[group]
            solver = modeller.solver(cap, _ROUGH_WORK) or modeller.solver(cap, _FINE_WORK)
            self.types.append(_Type(modeller, base, solver or fallback_for(modeller.device, base)))
        negligibles = [negligible_cost(each.device.penalty, each.usual_age) for each in modellers]
        self.negligible = max(float(system.type_counts @ negligibles), sys.float_info.min)
        self.prices, self.scales = _first_prices(system, self.types, self.base_bound)
        self.work, self.tolerance, self.spent = _ROUGH_WORK, _ROUGH, 0.0

    def pose(self) -> Search:
        solvers, counts = [each.solver for each in self.types], self.system.type_counts
        states = sum(solver.num_states for solver in solvers)
        require_memory(350.0 * states, "the tight bound", "use fewer distinct devices")
        shared = {CHANNEL: self.system.channels, SERVER: self.system.edge_servers}
        resources = {name: amount for name, amount in shared.items() if amount}
        limits = limits_of(resources, (each.budgets for each in self.types), counts)
        guess = np.array([self.prices[limit.resource, limit.owner] for limit in limits])
        scales = np.array([self.scales[limit.resource, limit.owner] for limit in limits])
        problem = CoupledProblem(solvers, counts, limits)
        return Search(problem, guess, scales, self.tolerance, _MOST_WORK - self.spent)

    def refine(self, problem: CoupledProblem, dual: DualSolution) -> bool:
        self._record(problem, dual)
        if self.spent > _MOST_WORK:
            return False
        value = max(dual.value, self.negligible / ACCURACY)
        raised = [each.raise_cap(value, self.work) for each in self.types]
        if any(raised):
            return True
        if self.work == _FINE_WORK:
            return False
        for each, prices in zip(self.types, problem.prices_by_subproblem(dual.prices), strict=True):
            if each.solver.omissions:
                each.refine(prices)
        self.work = _FINE_WORK
        self.tolerance = NOTICED if any(each.solver.omissions for each in self.types) else _FINE
        return True

    def _record(self, problem: CoupledProblem, dual: DualSolution) -> None:
        self.spent += dual.work
        for limit, price in zip(problem.limits, dual.prices.tolist(), strict=True):
            key = limit.resource, limit.owner
            self.prices[key], self.scales[key] = price, max(0.1 * price, 0.02 * self.scales[key])
        for each, count, rates in zip(self.types, problem.counts, dual.rates, strict=True):
            each.error = int(count) * hidden_by_cap(each.modeller.device, each.solver.cap, rates)
        best = self.best
        if best is None or dual.value >= best.dual.value - 10 * _ROUGH * abs(best.dual.value):
            self.best = _Round([replace(each) for each in self.types], problem, dual)

    def report(self, problem: CoupledProblem, dual: DualSolution) -> Solved:
        types, problem, dual = self.best or (self.types, problem, dual)
        bound = _bound(self.scenario, types, problem, dual, self.negligible)
        if self.base_bound.value > bound.value * (1 + ACCURACY):  # valid too, and never coarsened
            bound = replace(bound, value=self.base_bound.value)
        solvers = [None if isinstance(each.solver, Fallback) else each.solver for each in types]
        modellers = [each.modeller for each in types]
        return Solved(bound, solvers, modellers, _refusal(self.scenario, types))


def _first_prices(
    system: System, types: list[_Type], base_bound: TightBound
) -> tuple[dict[tuple[str, int | None], float], dict[tuple[str, int | None], float]]:
    """By resource and owner: the paper's model's prices, and the sizes that prices may have."""
    ends = [each.modeller.device.penalty([0, 2 * each.modeller.usual_age]) for each in types]
    rises = np.ptp(np.minimum(ends, LARGEST_PENALTY), axis=1)
    highest = max(float(each.modeller.device.penalty(each.solver.cap)) for each in types)
    rises = np.where(rises > 0, rises, rises.max() or highest or 1.0) / 4
    total = float(system.type_counts @ rises)
    prices: dict[tuple[str, int | None], float] = {
        (CHANNEL, None): base_bound.channel_price,
        (SERVER, None): 0.0,
        **{(ENERGY, index): each.base.energy_price for index, each in enumerate(types)},
    }
    sizes = [total / max(system.channels, 1), total / (system.edge_servers or 1)]
    sizes += [rise / device.budget for rise, device in zip(rises, system.types, strict=True)]
    return prices, {key: max(prices[key], size) for key, size in zip(prices, sizes, strict=True)}


def _refusal(scenario: BuiltInKeys, types: list[_Type]) -> BoundError | None:
    """Several causes together can do what `cause_of_divergence` finds none to do alone."""
    for own, group in zip(types, system_of(scenario).first_groups, strict=True):
        penalty, name = own.modeller.device.penalty, scenario.group_names[group]
        if math.isfinite(own.error) or penalty.growth() == 1:
            continue
        reason = f"the penalty of {name} grows with the age faster than great ages become rare"
        if not own.solver.omissions and penalty(2 * own.solver.cap) > 1e250:
            return InfiniteMeanError(
                f"every policy's mean penalty is infinite, or too large to compute, as {reason}. "
                f"{REMEDY}"
            )
        return BoundError(
            f"every policy's mean penalty may be infinite: up to age {own.solver.cap:,}, which is "
            f"as far as it could be followed, {reason}. {REMEDY}"
        )
    return None


def _bound(
    scenario: BuiltInKeys,
    types: list[_Type],
    problem: CoupledProblem,
    found: DualSolution,
    negligible: float,
) -> TightBound:
    system, by_type = system_of(scenario), problem.prices_by_subproblem(found.prices)
    described = list(map(_describe, types, found.rates, by_type))
    value, truncated = max(found.value, 0.0), sum(each.error for each in types)
    names = [scenario.group_names[group] for group in system.first_groups]
    notes = [
        Note(
            f"For {name}, a size limit made the tight bound coarser, though still valid: "
            f"{'; '.join(each.solver.omissions)}.",
            "coarse",
        )
        for name, each in zip(names, types, strict=True)
        if each.solver.omissions
    ]
    noticed = NOTICED * value + negligible
    if truncated > noticed:
        worst = int(np.argmax([each.error for each in types]))
        cap = types[worst].solver.cap
        reason = f"it holds the penalty of {names[worst]} constant from age {cap:,}."
        notes.append(too_low_note(truncated, reason))
    is_coarse = any(each.solver.omissions for each in types)
    if found.gap > (10 if is_coarse else 1) * noticed:
        notes.append(unproven_note(found.gap, _SLOW_TO_PROVE))
    return TightBound(
        value,
        by_type[0].get(CHANNEL, 0.0),
        tuple(described[index] for index in system.type_of_group),
        by_type[0].get(SERVER, 0.0),
        tuple(notes),
        error=float(truncated + found.gap),
        coarse=is_coarse,
        states=sum(each.solver.num_states for each in types),
    )


def _describe(own: _Type, rates: Rates, prices: Prices) -> TightGroup:
    solver, gain, energy_price = own.solver, priced_cost(rates, prices), prices.get(ENERGY, 0.0)
    job_rates = rates.get(LOCAL_JOBS, 0.0), rates.get(OFFLOADS, 0.0)
    thresholds: Sequence[int | None] = None, None
    charge_price = energy_price
    if not isinstance(solver, Fallback):
        solver.solve(prices)
        q_values = np.where(solver.allowed, solver.q_values(with_cost(prices)), np.inf)
        # The solution may mix policies that tie, of which the solver's is only one.
        regrets = (q_values - q_values.min(axis=2, keepdims=True)).min(axis=1)
        thresholds = [
            int(solver.ages[(regrets[:, job] <= regrets[:, job].min() + NOTICED * gain).argmax()])
            if rate > 1e-9 * sum(job_rates)
            else None
            for job, rate in zip((LOCAL, OFFLOAD), job_rates, strict=True)
        ]
        charge_price += _charge_price(solver, q_values[0, :, WAIT])
    return TightGroup(
        penalty=rates[COST],
        energy_price=energy_price,
        local_rate=job_rates[0],
        offload_rate=job_rates[1],
        local_threshold=thresholds[0],
        offload_threshold=thresholds[1],
        gain=gain,
        offload_handicap=0.0,
        age_cap=solver.cap,
        charge_price=charge_price,
    )


def _charge_price(solver: DeviceSolver, values: np.ndarray) -> float:
    """What an empty battery costs over a full one, per unit of energy."""
    debts = solver.levels.debt
    empty = int(np.searchsorted(debts, solver.device.debt_limit * (1 + 1e-9), "right")) - 1
    by_debt = values.reshape(-1, len(debts)).mean(axis=0)
    return max(float(by_debt[empty] - by_debt[0]) / debts[empty], 0.0) if empty else 0.0
