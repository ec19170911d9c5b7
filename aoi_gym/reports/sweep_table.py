"""A sweep as a table."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

from aoi_gym.reports.tables import TextTable, percent, with_interval


def rows_table(rows: Sequence[Mapping[str, Any]]) -> TextTable:
    """A sweep's rows: the swept values, which come before the name, and the main figures."""
    keys = list(itertools.takewhile(lambda key: key != "name", rows[0] if rows else ()))
    lines = [
        [
            *(str(row[key]) for key in keys),
            row["name"] if row["feasible"] else f"{row['name']} (infeasible)",
            with_interval(row["penalty"], row["ci95"] or 0),
            percent(row["gap_tight"], "+.2f"),
            percent(row["energy_use"]),
        ]
        for row in rows
    ]
    header = [*keys, "policy", "penalty", "vs tight", "energy"]
    if not any(row["energy_use"] for row in rows):
        header, lines = header[:-1], [line[:-1] for line in lines]
    return TextTable(header, lines, len(keys) + 1)
