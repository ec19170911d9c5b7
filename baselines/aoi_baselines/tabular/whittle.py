"""Whittle's index for device models of two actions."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from aoi_gym.core import progress
from aoi_gym.core.caching import per_scenario
from aoi_gym.core.errors import NotApplicableError, whole_number
from aoi_gym.core.spec import EnergyMode
from aoi_gym.mdp.policy_iteration import PolicyIteration
from aoi_gym.mdp.whittle import Indices, NotIndexableError, whittle_indices
from aoi_gym.policies.tabular.index import Offers, TabulatedIndex
from aoi_gym.scenario import Scenario, ScenarioLike
from aoi_gym.systems.tabular.system import ModelSystem, ModelType, model_system_of

_FEWEST_PRICES, _MOST_PRICES = 60, 100_000
_OUTCOMES_AT_ALL_PRICES = 2e7
_NOTICED_MISS = 0.02


class ModelWhittle(TabulatedIndex):
    """The resource goes to the devices that would pay the most for a unit of it.

    Making one tests each model's indexability, and raises `NotApplicableError` if that fails.
    A state that turns back to acting passes if it gains less than 2 % of the price by that.
    """

    name = "whittle"

    def __init__(self, scenario: ScenarioLike, energy: EnergyMode = "mask") -> None:
        super().__init__(scenario, energy)
        if any(device.tables.hidden for device in self.system.types):
            raise self._needing_hidden_fields()
        self._indices = _indices(self.scenario)
        names = (self.scenario.group_names[group] for group in self.system.first_groups)
        self.notes = tuple(
            f"Whittle's index of {name} is approximate: too few prices could be tried, and one "
            f"index in ten may be off by {miss:.0%}."
            for name, (values, errors) in zip(names, self._indices, strict=True)
            if (miss := np.quantile(errors / np.maximum(abs(values), 1e-300), 0.9)) > _NOTICED_MISS
        )

    def index(self, state: Any, group: int = 0) -> float:
        """The most that a device of this group would pay for a unit of the resource.

        It is negative where acting is not allowed, or is not worth doing even for nothing.
        """
        groups = self.system.type_of_group
        kind = groups[whole_number("group", group, 0, len(groups) - 1)]
        number = self.system.types[kind].tables.number_of(state)
        return float(self._indices[kind].values[number])

    def _offers(self) -> Iterable[Offers]:
        pairs = (device.tables.process.state for device in self.system.types)
        return (
            Offers(own.values[states]) for own, states in zip(self._indices, pairs, strict=True)
        )


def _why_not(system: ModelSystem) -> str | None:
    if len(system.resources) != 1:
        return f"it prices one resource, and the devices share {len(system.resources)}"
    if system.budget_names:
        return "some devices have a budget, and it prices only the resource"
    for device in system.types:
        tables = device.tables
        if (counts := np.bincount(tables.process.state)).max() > 2:
            where = tables.describe(int(counts.argmax()))
            return f"{tables.name} allows {counts.max()} actions in {where}, and it is for two"
        idle, active, use = device.idle_pairs, _active_pairs(device), device.resource_uses.sum(1)
        for state in np.flatnonzero((active != idle) & (use[active] <= use[idle])).tolist():
            where = tables.describe(state)
            return f"in {where} of {tables.name}, neither action uses more of the resource"
    return None


def _active_pairs(device: ModelType) -> np.ndarray:
    """By state: the pair that is not the idle one, if there is one."""
    first = device.tables.process.first_pairs
    return first + np.append(first[1:], len(device.tables.process.state)) - 1 - device.idle_pairs


@per_scenario
def _indices(scenario: Scenario) -> list[Indices]:
    system = model_system_of(scenario)
    if reason := _why_not(system):
        raise NotApplicableError(f"Whittle's index does not apply: {reason}; use price-index")
    with progress.task("finding Whittle's index"):
        (resource,), share = system.resources, 1 / min(len(system.types), 40)
        return [_indices_of(device, resource, share) for device in system.types]


def _indices_of(device: ModelType, resource: str, share: float) -> Indices:
    tables, idle, active = device.tables, device.idle_pairs, _active_pairs(device)
    solver = PolicyIteration(tables.process, active)

    def advantages(weights: Mapping[str, float]) -> np.ndarray:
        q_values = solver.q_values(weights)
        return q_values[idle] - q_values[active]

    prices = share * _OUTCOMES_AT_ALL_PRICES / tables.process.transitions.nnz
    most = int(np.clip(prices, _FEWEST_PRICES, _MOST_PRICES))
    try:
        return whittle_indices(solver, advantages, active != idle, resource, most)
    except NotIndexableError as failure:
        raise NotApplicableError(
            f"{tables.name} is not indexable: in {tables.describe(failure.state[0])}, acting is "
            "worth a higher price and not a lower one; use price-index"
        ) from None
