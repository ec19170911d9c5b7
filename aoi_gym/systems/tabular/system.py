"""A scenario of device models worked out. An array by budget and device goes budget by budget."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from aoi_gym.core.caching import per_scenario
from aoi_gym.core.fields import ROUNDING
from aoi_gym.core.population import Population
from aoi_gym.systems.tabular.keys import Interference, TabularKeys

if TYPE_CHECKING:
    from aoi_gym.mdp.process import DecisionProcess
    from aoi_gym.systems.tabular.modelling.device_model import DeviceModel
    from aoi_gym.systems.tabular.modelling.tables import ModelTables


@dataclass(frozen=True, eq=False)
class ModelType:
    """What devices with one model and equal budgets have in common."""

    model: "DeviceModel"
    tables: "ModelTables"
    budgets: Mapping[str, float]
    debt_limits: Mapping[str, float]
    resources: Mapping[str, float]  # the capacities of those that it uses

    def outline(self) -> dict[str, Hashable]:
        """As a built-in device's."""
        limits = {"budgets": self.budgets, "debt_limits": self.debt_limits}
        return {"model": self.tables} | {key: tuple(each.items()) for key, each in limits.items()}

    @cached_property
    def resource_uses(self) -> np.ndarray:
        """(pairs, resources)"""
        uses = [self.tables.use(name) for name in self.resources]
        return np.reshape(uses, (len(uses), len(self.tables.process.state))).T

    @cached_property
    def can_fit(self) -> np.ndarray:
        """By pair: whether it could ever be granted. A fallback always is."""
        capacities = np.array(list(self.resources.values())) * (1 + ROUNDING)
        fits = (self.resource_uses <= capacities).all(axis=1)
        fits[self.tables.process.first_pairs] = True
        return fits

    @cached_property
    def process(self) -> "DecisionProcess":
        """The model's, with the same states, but only the pairs that can fit."""
        whole = self.tables.process
        return whole if self.can_fit.all() else whole.restricted(self.can_fit)

    def with_collisions(self, free: bool) -> "DecisionProcess":
        """`process` for a device that may choose to collide, as action A + a of A.

        A collision that is `free` uses no resource.
        """
        if not (collided := self.tables.collided):
            return self.process
        unused = dict.fromkeys(self.resources if free else (), np.zeros(len(self.can_fit)))
        twins = replace(collided.process, amounts={**collided.process.amounts, **unused})
        return self.process.with_pairs_of(twins, collided.can_collide & self.can_fit)

    @cached_property
    def relaxed(self) -> "DecisionProcess":
        """What the bound solves."""
        return self.with_collisions(free=True)

    @cached_property
    def idle_pairs(self) -> np.ndarray:
        """By state: the action that takes the least of the resources, and no more of any limit
        than the fallback. That is the fallback itself, unless it holds a resource."""
        process = self.tables.process
        fallback, is_modest = process.first_pairs[process.state], np.ones(len(process.state), bool)
        for use in map(self.tables.use, [*self.resources, *self.budgets]):
            is_modest &= use <= use[fallback]
        return process.minimising_pairs(np.where(is_modest, self.resource_uses.sum(axis=1), np.inf))


@dataclass(frozen=True, eq=False, kw_only=True)
class ModelSystem(Population):
    types: tuple[ModelType, ...]
    resources: Mapping[str, float]
    collides: bool  # whether requests that exceed a resource collide, with no draw
    interference: Interference | None

    @cached_property
    def action_counts(self) -> np.ndarray:
        return np.array([len(each.tables.actions) for each in self.types])[self.type_of]

    @cached_property
    def fields(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for each in self.types for name in each.tables.columns))

    @cached_property
    def visible_fields(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for each in self.types for name in each.tables.visible))

    @cached_property
    def use_names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for each in self.types for name in each.tables.use_names))

    @cached_property
    def budget_names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for each in self.types for name in each.budgets))

    @cached_property
    def metered_names(self) -> tuple[str, ...]:
        """The uses that a step reports: those with a budget, and then those with no limit."""
        free = (name for name in self.use_names if name not in self.resources or name == "energy")
        return tuple(dict.fromkeys([*self.budget_names, *free]))

    @cached_property
    def hidden_fields(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for each in self.types for name in each.tables.hidden))

    @cached_property
    def budgets(self) -> np.ndarray:
        """(budgets × N,), infinite where a device has none."""
        return self._by_budget([each.budgets for each in self.types])

    @cached_property
    def debt_limits(self) -> np.ndarray:
        return self._by_budget([each.debt_limits for each in self.types])

    def _by_budget(self, by_type: list[Mapping[str, float]]) -> np.ndarray:
        table = [[own.get(name, math.inf) for own in by_type] for name in self.budget_names]
        return np.reshape(table, (len(table), len(by_type)))[:, self.type_of].ravel()


@per_scenario
def model_system_of(scenario: TabularKeys) -> ModelSystem:
    places: dict[tuple[object, ...], int] = {}
    resources, types, type_of_group = scenario.resources or {}, list[ModelType](), []
    for group in scenario.model_groups:
        key = group.model, group.tables, group.budgets, group.debt_limits
        if key not in places:
            places[key], budgets = len(types), group.budgets or {}
            limits = {name: group.debt_limit(name) for name in budgets}
            used = {name: resources[name] for name in group.tables.use_names if name in resources}
            types.append(ModelType(group.model, group.tables, budgets, limits, used))
        type_of_group.append(places[key])
    counts = [group.count for group in scenario.devices]
    return ModelSystem(
        type_of_group=np.array(type_of_group),
        group_of=np.repeat(np.arange(len(counts)), counts),
        types=tuple(types),
        resources=resources,
        collides=scenario.contention == "collision",
        interference=scenario.interference,
    )
