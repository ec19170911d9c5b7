"""The tight bound of device models: their resources hold only on average."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from aoi_gym.core.caching import per_scenario
from aoi_gym.core.errors import BoundError
from aoi_gym.core.notes import Note
from aoi_gym.core.solutions import TightBound
from aoi_gym.mdp.column_generation import CoupledProblem, DualSolution, InfeasibleError
from aoi_gym.mdp.multichain import only_across_runs, solver_from_start
from aoi_gym.mdp.policy_iteration import PolicyIteration
from aoi_gym.mdp.process import COST, Limit
from aoi_gym.mdp.relaxation import Relaxation, Search, limits_of, unproven_note
from aoi_gym.systems.tabular.keys import TabularKeys
from aoi_gym.systems.tabular.modelling.caps import cap_uses, caps_that_matter
from aoi_gym.systems.tabular.scales import model_scales
from aoi_gym.systems.tabular.system import ModelSystem, model_system_of

_TOLERANCE = 1e-8
_NOTICED = 1e-5  # a greater error gets a note


@dataclass(frozen=True)
class ModelGroupBound:
    """One device of a group, in the solution of the relaxed problem."""

    penalty: float
    gain: float  # the least that its cost and priced uses can come to, per slot
    budget_prices: Mapping[str, float]  # the cost that a further unit of each budget would save
    uses: Mapping[str, float]  # per slot

    def debt_price(self, budget: str, for_batteries: bool = True) -> float:
        return self.budget_prices.get(budget, 0.0)

    def behaviour(self) -> dict[str, Mapping[str, float]]:
        return {"uses": self.uses}

    @property
    def energy_price(self) -> float:
        return self.budget_prices.get("energy", 0.0)


@dataclass(frozen=True)
class ModelBound(TightBound):
    """`value` is the sum of the devices' gains, less the price of all resources and budgets."""

    groups: tuple[ModelGroupBound, ...]  # type: ignore[assignment]
    resource_prices: Mapping[str, float] = field(default_factory=dict)

    def shared_prices(self) -> dict[str, float]:
        return dict(self.resource_prices)

    def prices(self, group: int = 0) -> dict[str, float]:
        """What a device of this group pays for a unit of each use."""
        own, shared = self.groups[group].budget_prices, self.resource_prices
        return {name: own.get(name, 0.0) + shared.get(name, 0.0) for name in {**shared, **own}}


@per_scenario
def model_bound(scenario: TabularKeys) -> ModelBound:
    return _Models(scenario).solve()


class _Models(Relaxation[ModelBound]):
    """A model's caps are its own, so there is nothing to refine."""

    def __init__(self, scenario: TabularKeys) -> None:
        self.scenario, self.system = scenario, model_system_of(scenario)
        self.sizes = self.system.type_counts * model_scales(self.system).penalty

    def pose(self) -> Search:
        system, counts = self.system, self.system.type_counts
        limits = limits_of(system.resources, (device.budgets for device in system.types), counts)
        scales = np.array([_cost_at_stake(system, self.sizes, x) / x.amount for x in limits])
        solvers = [solver_from_start(device.relaxed, PolicyIteration) for device in system.types]
        highest = counts @ [device.process.amounts[COST].max() for device in system.types]
        problem = CoupledProblem(solvers, counts, limits, float(highest))
        return Search(problem, 0.2 * scales, scales, _TOLERANCE)

    def report(self, problem: CoupledProblem, dual: DualSolution) -> ModelBound:
        system, amounts = self.system, [limit.amount for limit in problem.limits]
        groups = list(_solutions(system, problem, dual))
        prices = dict(zip(system.resources, dual.prices.tolist(), strict=False))
        value = float(problem.counts @ [group.gain for group in groups] - dual.prices @ amounts)
        error, notes = max(dual.value + dual.gap - value, 0.0), list(_notes(self.scenario, dual))
        if error > _NOTICED * abs(value) + 1e-10 * sum(self.sizes):
            notes.append(unproven_note(error, "Very rare outcomes or steep costs cause this."))
        return ModelBound(
            value,
            prices.get("channel", 0.0),
            tuple(groups[kind] for kind in system.type_of_group),
            notes=tuple(notes),
            error=error,
            states=sum(device.process.num_states for device in system.types),
            resource_prices=prices,
        )

    def infeasible(self, problem: CoupledProblem, clash: InfeasibleError) -> BoundError:
        """The dearest limits are those that clash."""
        rents = clash.prices * [limit.amount for limit in problem.limits]
        groups = [self.scenario.group_names[group] for group in self.system.first_groups]
        names = [
            f"the resource {name}" if owner is None else f"the budget for {name} of {groups[owner]}"
            for (name, _, owner), rent in zip(problem.limits, rents, strict=True)
            if rent > 0.01 * rents.max()
        ]
        return BoundError(
            f"no policy can keep to {' and '.join(names[:6])}, not even on average; raise "
            f"{'one of them' if len(names) > 1 else 'it'}, or allow an action that uses less"
        )


def _cost_at_stake(system: ModelSystem, sizes: np.ndarray, limit: Limit) -> float:
    """The usual cost of the devices under a limit, of which each shares out its own among them."""
    if limit.owner is not None:
        return float(sizes[limit.owner])
    users = zip(sizes.tolist(), system.types, strict=True)
    return sum(size / len(own.resources) for size, own in users if limit.resource in own.resources)


def _solutions(
    system: ModelSystem, problem: CoupledProblem, found: DualSolution
) -> Iterator[ModelGroupBound]:
    by_type = problem.prices_by_subproblem(found.prices)
    budget_prices: list[dict[str, float]] = [{} for _ in by_type]
    for limit, price in zip(problem.limits, found.prices.tolist(), strict=True):
        if limit.owner is not None:
            budget_prices[limit.owner][limit.resource] = price
    for kind, (solver, rates) in enumerate(zip(problem.subproblems, found.rates, strict=True)):
        uses = {name: rates[name] for name in system.types[kind].tables.use_names}
        gain = solver.solve(by_type[kind]).lower_bound
        yield ModelGroupBound(rates[COST], gain, budget_prices[kind], uses)


def across_runs_note(solution: str, budget: str, group: str) -> Note:
    return Note(
        f"{solution} keeps the budget for {budget} of {group} only on average across runs: some "
        "runs end for ever in states where they use more, and others less. A policy that keeps it "
        "in every run may cost more, or may not exist.",
        "budget across runs",
    )


def _notes(scenario: TabularKeys, found: DualSolution) -> Iterator[str]:
    system = model_system_of(scenario)
    if hidden := system.hidden_fields:
        yield (
            f"The tight bound is that of a policy that sees the hidden {', '.join(hidden)}. It is "
            "valid, but no real policy need come near it."
        )
    if system.interference:
        yield (
            "The tight bound lets each device choose whether interference hits it. It is valid, "
            "but no real policy need come near it."
        )
    names = [scenario.group_names[group] for group in system.first_groups]
    for group, device, rates in zip(names, system.types, found.rates, strict=True):
        for name, budget in device.budgets.items():
            if only_across_runs(rates, name, budget):
                yield across_runs_note("The tight bound's solution", name, group)
    uses = map(cap_uses, names, (each.tables.caps for each in system.types), found.rates)
    for capped, words in caps_that_matter(use for own in uses for use in own):
        yield Note(f"In the tight bound's solution, {words}", f"cap of {capped}")
