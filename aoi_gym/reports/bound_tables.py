"""The bounds and their solutions as tables."""

from collections.abc import Mapping

from aoi_gym.bounds.summary import Bounds
from aoi_gym.core.solutions import TightBound
from aoi_gym.core.spec import Spec
from aoi_gym.reports.relevance import shows_p4
from aoi_gym.reports.tables import (
    MOST_GROUPS_SHOWN,
    NOTHING,
    TextTable,
    listed,
    number,
    percent,
)
from aoi_gym.scenario import Scenario

_MOST_PRICES_IN_TITLE = 2


def bounds_table(bounds: Bounds, digits: int = 5) -> TextTable:
    rows = []
    if bounds.tight:
        rows.append(["tight bound", number(bounds.tight.value, digits)])
    if bounds.p4:
        name = "P4 bound (loose)" if bounds.p4.loose else "P4 bound"
        rows.append([name, number(bounds.p4.value, digits)])
    return TextTable(["", "penalty"], rows)


def solution_tables(scenario: Scenario, bounds: Bounds) -> dict[str, TextTable]:
    """What each bound's solution has every group do, by title."""
    spec = scenario.problem.spec
    tables = _tight_tables(spec, bounds.tight) if bounds.tight else {}
    if (p4 := bounds.p4) and shows_p4(bounds):
        rows = [
            [group.name, percent(g.local_share), percent(g.offload_share), number(g.peak_age, 4)]
            for group, g in zip(spec.groups[:MOST_GROUPS_SHOWN], p4.groups, strict=False)
        ]
        title = f"P4: channel multiplier {number(round(p4.channel_price or 0, 8), 4)}"
        tables[title] = TextTable(["group", "local share", "offload share", "peak age"], rows)
    return tables


def _tight_tables(spec: Spec, bound: TightBound) -> dict[str, TextTable]:
    prices = [[name, number(price)] for name, price in bound.shared_prices().items()]
    groups = _groups_table(spec, bound)
    if len(prices) > _MOST_PRICES_IN_TITLE:
        shared = TextTable(["resource", "price"], prices)
        return {"The resources' prices": shared, "One device of each group": groups}
    parts = [f"{name} price {price}" for name, price in prices]
    if bound.queueing:
        parts.append(f"and {number(bound.queueing, 4)} added for the least wait")
    return {f"Tight bound: {', '.join(parts) or 'one device of each group'}": groups}


def _groups_table(spec: Spec, bound: TightBound) -> TextTable:
    """It has only the columns in which some group has a figure."""
    budgets, rows = spec.budget_names if spec.has_budgets else (), []
    for group, found in zip(spec.groups[:MOST_GROUPS_SHOWN], bound.groups, strict=False):
        row = {"group": group.name, "penalty": number(found.penalty)}
        for name in budgets:
            price = found.debt_price(name, for_batteries=False) if name in group.budgets else None
            row[f"{name} price"] = number(price)
        for name, figure in found.behaviour().items():
            row[name] = listed(figure) if isinstance(figure, Mapping) else number(figure)
        rows.append(row)
    header = [name for name in rows[0] if name == "group" or any(r[name] != NOTHING for r in rows)]
    return TextTable(header, [[row[name] for name in header] for row in rows])
