"""The tight bound of device models: their resources hold only on average."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from aoi_gym.core import progress
from aoi_gym.core.caching import per_scenario
from aoi_gym.core.errors import BoundError
from aoi_gym.core.solutions import TightBound
from aoi_gym.mdp.column_generation import CoupledProblem, DualSolution, InfeasibleError, solve_dual
from aoi_gym.mdp.multichain import only_across_runs, solver_from_start
from aoi_gym.mdp.policy_iteration import PolicyIteration
from aoi_gym.mdp.process import COST, Limit, Prices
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

    @property
    def energy_price(self) -> float:
        return self.budget_prices.get("energy", 0.0)


@dataclass(frozen=True)
class ModelBound(TightBound):
    """`value` is the sum of the devices' gains, less the price of all resources and budgets."""

    groups: tuple[ModelGroupBound, ...]  # type: ignore[assignment]
    resource_prices: Mapping[str, float] = field(default_factory=dict)

    def prices(self, group: int = 0) -> dict[str, float]:
        """What a device of this group pays for a unit of each use."""
        own, shared = self.groups[group].budget_prices, self.resource_prices
        return {name: own.get(name, 0.0) + shared.get(name, 0.0) for name in {**shared, **own}}


@per_scenario
def model_bound(scenario: TabularKeys) -> ModelBound:
    system = model_system_of(scenario)
    counts, sizes = system.type_counts, system.type_counts * model_scales(system).penalty
    limits = [Limit(name, amount) for name, amount in system.resources.items()]
    limits += [
        Limit(name, int(counts[kind]) * budget, kind)
        for kind, device in enumerate(system.types)
        for name, budget in device.budgets.items()
    ]
    scales = [_cost_at_stake(system, sizes, limit) / limit.amount for limit in limits]
    solvers = [solver_from_start(device.relaxed, PolicyIteration) for device in system.types]
    highest = counts @ [device.process.amounts[COST].max() for device in system.types]
    problem = CoupledProblem(solvers, counts, limits, float(highest))
    with progress.task("finding the tight bound"):
        try:
            found = solve_dual(problem, 0.2 * np.array(scales), np.array(scales), _TOLERANCE)
        except InfeasibleError as clash:
            raise _at_odds(scenario, limits, clash.prices) from None
        by_type = problem.prices_by_subproblem(found.prices)
        groups = list(_solutions(system, problem, found, by_type))
    prices = dict(zip(system.resources, found.prices.tolist(), strict=False))
    value = float(counts @ [g.gain for g in groups] - found.prices @ [x.amount for x in limits])
    error = max(found.value + found.gap - value, 0.0)
    return ModelBound(
        value,
        prices.get("channel", 0.0),
        tuple(groups[kind] for kind in system.type_of_group),
        notes=tuple(
            _notes(scenario, found, error, error > _NOTICED * abs(value) + 1e-10 * sum(sizes))
        ),
        error=error,
        states=sum(device.process.num_states for device in system.types),
        resource_prices=prices,
    )


def _cost_at_stake(system: ModelSystem, sizes: np.ndarray, limit: Limit) -> float:
    """The usual cost of the devices under a limit, of which each shares out its own among them."""
    if limit.owner is not None:
        return float(sizes[limit.owner])
    users = zip(sizes.tolist(), system.types, strict=True)
    return sum(size / len(own.resources) for size, own in users if limit.resource in own.resources)


def _solutions(
    system: ModelSystem, problem: CoupledProblem, found: DualSolution, by_type: list[Prices]
) -> Iterator[ModelGroupBound]:
    budget_prices: list[dict[str, float]] = [{} for _ in by_type]
    for limit, price in zip(problem.limits, found.prices.tolist(), strict=True):
        if limit.owner is not None:
            budget_prices[limit.owner][limit.resource] = price
    for kind, (solver, rates) in enumerate(zip(problem.subproblems, found.rates, strict=True)):
        uses = {name: rates[name] for name in system.types[kind].tables.use_names}
        gain = solver.solve(by_type[kind]).lower_bound
        yield ModelGroupBound(rates[COST], gain, budget_prices[kind], uses)


def _at_odds(scenario: TabularKeys, limits: list[Limit], prices: np.ndarray) -> BoundError:
    """The error for limits that no policy keeps. The dearest are those that clash."""
    system, rents = model_system_of(scenario), prices * [limit.amount for limit in limits]
    names = [
        f"the resource {resource}"
        if owner is None
        else f"the budget for {resource} of {scenario.group_names[system.first_groups[owner]]}"
        for (resource, _, owner), rent in zip(limits, rents, strict=True)
        if rent > 0.01 * rents.max()
    ]
    return BoundError(
        f"no policy can keep to {' and '.join(names[:6])}, not even on average; raise "
        f"{'one of them' if len(names) > 1 else 'it'}, or allow an action that uses less"
    )


def across_runs_note(solution: str, budget: str, group: str) -> str:
    return (
        f"{solution} keeps the budget for {budget} of {group} only on average across runs: some "
        "runs end for ever in states where they use more, and others less. A policy that keeps it "
        "in every run may cost more, or may not exist."
    )


def _notes(
    scenario: TabularKeys, found: DualSolution, error: float, is_loose: bool
) -> Iterator[str]:
    system = model_system_of(scenario)
    if hidden := dict.fromkeys(name for each in system.types for name in each.tables.hidden):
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
    for _, words in caps_that_matter(use for own in uses for use in own):
        yield f"In the tight bound's solution, {words}"
    if is_loose:
        by = f"up to {error:.3g}" if np.isfinite(error) else "far"
        yield (
            f"The tight bound is valid, but may be {by} lower than it need be, as the best "
            "policies and prices were not proven. Very rare outcomes or steep costs cause this."
        )
