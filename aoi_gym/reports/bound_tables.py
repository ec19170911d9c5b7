"""The bounds and their solutions as tables."""

from typing import Any

from aoi_gym.bounds.summary import Bounds
from aoi_gym.reports.relevance import shows_p4
from aoi_gym.reports.tables import (
    MOST_GROUPS_SHOWN,
    TextTable,
    listed,
    number,
    percent,
    without_columns,
)
from aoi_gym.scenario import Scenario


def bounds_table(bounds: Bounds, digits: int = 5) -> TextTable:
    rows = []
    if bounds.tight:
        rows.append(["tight bound", number(bounds.tight.value, digits)])
    if bounds.p4:
        rows.append(["P4 bound" + " (loose)" * bounds.p4.loose, number(bounds.p4.value, digits)])
    return TextTable(["", "penalty"], rows)


def solution_tables(scenario: Scenario, bounds: Bounds) -> dict[str, TextTable]:
    """What each bound's solution has every group do, by title."""
    names = scenario.group_names[:MOST_GROUPS_SHOWN]
    if scenario.has_models:
        return _model_solution_tables(names, bounds.tight) if bounds.tight else {}
    tables = {}
    if tight := bounds.tight:
        servers = f", server price {number(tight.server_price)}" if scenario.edge_servers else ""
        if tight.queueing:
            servers += f", and {number(tight.queueing, 4)} added for the least wait"
        table = TextTable(
            ["group", "penalty", "energy price", "local from age", "offload from age"],
            [
                [
                    name,
                    *map(
                        number, (g.penalty, g.energy_price, g.local_threshold, g.offload_threshold)
                    ),
                ]
                for name, g in zip(names, tight.groups, strict=False)
            ],
        )
        groups = scenario.built_in_groups
        applies = {
            "energy price": scenario.problem.spec.has_budgets,
            "local from age": any(group.local_delay for group in groups),
            "offload from age": any(group.transmit_delay for group in groups),
        }
        title = f"Tight bound: channel price {number(tight.channel_price)}{servers}"
        tables[title] = without_columns(table, {name for name in applies if not applies[name]})
    if (p4 := bounds.p4) and shows_p4(bounds):
        tables[f"P4: channel multiplier {number(round(p4.channel_price or 0, 8), 4)}"] = TextTable(
            ["group", "local share", "offload share", "peak age"],
            [
                [name, percent(g.local_share), percent(g.offload_share), number(g.peak_age, 4)]
                for name, g in zip(names, p4.groups, strict=False)
            ],
        )
    return tables


def _model_solution_tables(names: list[str], bound: Any) -> dict[str, TextTable]:
    budgets = list(dict.fromkeys(name for group in bound.groups for name in group.budget_prices))
    rows = [
        [
            name,
            number(group.penalty),
            *(number(group.budget_prices.get(each)) for each in budgets),
            listed(group.uses),
        ]
        for name, group in zip(names, bound.groups, strict=False)
    ]
    header = ["group", "penalty", *(f"{name} price" for name in budgets), "uses"]
    prices = [[name, number(price)] for name, price in bound.resource_prices.items()]
    shared = {"The resources' prices": TextTable(["resource", "price"], prices)} if prices else {}
    return shared | {"One device of each group": TextTable(header, rows)}
