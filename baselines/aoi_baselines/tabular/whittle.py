"""Whittle's index for device models of two actions."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np

from aoi_baselines.common.whittle import DeviceArm, index_tables, refusal
from aoi_gym.core.errors import whole_number
from aoi_gym.mdp.whittle import Arm, other_pairs
from aoi_gym.policies.tabular.index import Offers, TabulatedIndex, require_nothing_hidden
from aoi_gym.scenario import Scenario, ScenarioLike
from aoi_gym.systems.tabular.system import ModelSystem, ModelType, model_system_of

_FEWEST_PRICES, _MOST_PRICES = 60, 100_000
_OUTCOMES_AT_ALL_PRICES = 2e7


class ModelWhittle(TabulatedIndex):
    """`effort` is the share of the usual number of prices at which each model is solved."""

    name = "whittle"

    def __init__(self, scenario: ScenarioLike, effort: float = 1.0) -> None:
        super().__init__(scenario)
        require_nothing_hidden(self.spec, self._label)
        self._indices, self.notes = index_tables(self.scenario, _arms, effort)

    def index(self, state: Any, group: int = 0) -> float:
        groups = self.system.type_of_group
        kind = groups[whole_number("group", group, 0, len(groups) - 1)]
        return float(self._indices[kind][self.system.types[kind].tables.number_of(state)])

    def _offers(self) -> Iterable[Offers]:
        for device, indices in zip(self.system.types, self._indices, strict=True):
            yield Offers(indices[device.tables.process.state])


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
        idle, use = device.idle_pairs, device.resource_uses.sum(1)
        active = other_pairs(tables.process, idle)
        for state in np.flatnonzero((active != idle) & (use[active] <= use[idle])).tolist():
            where = tables.describe(state)
            return f"in {where} of {tables.name}, neither action uses more of the resource"
    return None


def _arms(scenario: Scenario, effort: float) -> Iterator[DeviceArm]:
    system = model_system_of(scenario)
    if reason := _why_not(system):
        raise refusal(reason)
    (resource,), share = system.resources, effort / min(len(system.types), 40)
    for device, group in zip(system.types, system.first_groups, strict=True):
        process, name = device.tables.process, scenario.group_names[group]
        arm = Arm.of(process, device.idle_pairs, resource, name, partial(_where, device))
        prices = share * _OUTCOMES_AT_ALL_PRICES / process.transitions.nnz
        yield DeviceArm(arm, int(np.clip(prices, _FEWEST_PRICES, _MOST_PRICES)))


def _where(device: ModelType, state: int) -> str:
    return f"in {device.tables.describe(state)}"
