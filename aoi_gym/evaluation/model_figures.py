"""What an evaluation finds of device models. It all follows from how often each pair was met."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from aoi_gym.bounds.tight import TightBound
from aoi_gym.evaluation.energy import FEASIBLE_ENERGY_USE, charges_for, debt_prices
from aoi_gym.evaluation.tails import Distribution, Tails
from aoi_gym.evaluation.totals import ModelTotals
from aoi_gym.mdp.process import COST
from aoi_gym.scenario import Scenario
from aoi_gym.systems.tabular.engine.cells import cells_of
from aoi_gym.systems.tabular.modelling.caps import CapUse, cap_uses, caps_that_matter
from aoi_gym.systems.tabular.modelling.tables import ModelTables
from aoi_gym.systems.tabular.system import model_system_of


@dataclass(frozen=True)
class ModelGroupResult:
    """Means over one group's devices and slots."""

    name: str
    penalty: float
    energy_use: float  # the worst share of a budget that any of its devices used
    held_back: float  # as in `Evaluation`
    means: Mapping[str, float]  # of each field
    uses: Mapping[str, float]
    actions: Mapping[str, float]  # the share of the slots in which each was taken
    budget_use: Mapping[str, float]  # the worst device's share of each budget
    collided: float  # the share of the slots in which a device did

    @property
    def mean_age(self) -> float | None:
        return self.means.get("age")


def _visits(totals: ModelTotals, scenario: Scenario) -> Iterator[tuple[ModelTables, np.ndarray]]:
    """By group: its tables, and how often each pair was met without and with a collision."""
    system, visits = model_system_of(scenario), totals.visits.sum(axis=0)
    cells = cells_of(system)
    for first, kind in zip(cells.first_visits, system.type_of_group, strict=False):
        places = first + cells.of_pairs[kind] - cells.first_states[kind] * cells.width
        yield system.types[kind].tables, visits[:, places]


def model_figures(
    totals: ModelTotals, scenario: Scenario, run_slots: int, bound: TightBound | None
) -> tuple[dict[str, Any], np.ndarray | None]:
    """The fields of `Evaluation` that depend on the kind of device, and each run's charge."""
    system, slots = model_system_of(scenario), len(totals.penalty) * run_slots
    shares = (totals.spent.sum(axis=0) / slots / system.budgets).reshape(-1, scenario.num_devices)
    counts = np.array([group.count for group in scenario.devices])
    starts = np.cumsum(counts) - counts
    worst = np.maximum.reduceat(shares, starts, axis=1)
    held_back = np.add.reduceat(totals.held_back.sum(axis=0), starts) / slots / counts
    groups, caps, used = [], list[CapUse](), dict.fromkeys(system.resources, 0.0)
    for n, ((tables, visits), name) in enumerate(
        zip(_visits(totals, scenario), scenario.group_names, strict=True)
    ):
        halves, process = visits / visits.sum(), tables.process
        often, twins = halves.sum(axis=0), (tables.collided or tables).process.amounts
        collided = halves[1:].sum(axis=0)
        rates = {
            key: float(halves[0] @ each + collided @ twins[key])
            for key, each in process.amounts.items()
        }
        by_action = np.bincount(process.action, often, len(tables.actions)).tolist()
        own_budgets = system.types[system.type_of_group[n]].budgets
        by_budget = dict(zip(system.budget_names, worst[:, n].tolist(), strict=True))
        groups.append(
            ModelGroupResult(
                name=name,
                penalty=rates[COST],
                energy_use=max(by_budget.values(), default=0.0),
                held_back=float(held_back[n]),
                means={
                    key: float(often @ each[process.state]) for key, each in tables.columns.items()
                },
                uses={key: rates[key] for key in tables.use_names},
                actions=dict(zip(tables.actions, by_action, strict=True)),
                budget_use={key: by_budget[key] for key in own_budgets},
                collided=float(collided.sum()),
            )
        )
        caps += cap_uses(name, tables.caps, rates)
        for key in used.keys() & rates.keys():
            used[key] += int(counts[n]) * rates[key] / system.resources[key]
    figures = {
        "energy_use": float(shares.max(initial=0)),
        "feasible": bool((shares <= FEASIBLE_ENERGY_USE).all()),
        "channel_use": max(used.values(), default=0.0),
        "groups": tuple(groups),
        "resource_use": used,
        "collided": float(counts @ [group.collided for group in groups]),
        "cap_notes": dict(caps_that_matter(caps)),
    }
    unearned = totals.spent / run_slots - system.budgets
    return figures, charges_for(unearned, debt_prices(system, bound)) if bound else None


def model_tails(totals: ModelTotals, scenario: Scenario) -> tuple[Tails, ...]:
    found, nothing = [], Distribution((), ())
    for name, (tables, halves) in zip(scenario.group_names, _visits(totals, scenario), strict=True):
        visits = halves.sum(axis=0)
        met, fields = np.flatnonzero(visits), {}
        for field, column in tables.columns.items():
            values, places = np.unique(column[tables.process.state[met]] + 0, return_inverse=True)
            counts = np.bincount(places, visits[met]).astype(np.int64)
            fields[field] = Distribution(tuple(values.tolist()), tuple(counts.tolist()))
        found.append(Tails(name, fields.get("age", nothing), nothing, fields))
    return tuple(found)
