"""A sweep as a table."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

from aoi_gym.reports.tables import TextTable, percent, with_interval, without_columns


def rows_table(rows: Sequence[Mapping[str, Any]]) -> TextTable:
    """A sweep's rows: the swept values, which come before the name, and the main figures."""
    keys = list(itertools.takewhile(lambda key: key != "name", rows[0] if rows else ()))
    lines = [
        [
            *(str(row[key]) for key in keys),
            row["name"] + " (infeasible)" * (not row["feasible"]),
            with_interval(row["penalty"], row["ci95"] or 0),
            percent(row["gap_tight"], "+.2f"),
            percent(row["energy_use"]),
        ]
        for row in rows
    ]
    table = TextTable([*keys, "policy", "penalty", "vs tight", "energy"], lines, len(keys) + 1)
    return table if any(row["energy_use"] for row in rows) else without_columns(table, {"energy"})
