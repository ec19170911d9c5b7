"""The notes of many cells, as a list that stays short."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from aoi_gym.evaluation.notes import notes_column, notes_on
from aoi_gym.scenario import Scenario

_SHOWN_OF_A_KIND = 3


def cell_name(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{key}={value}" for key, value in values.items())


def noted_rows(
    rows: list[dict[str, Any]], scenario: Scenario, warmup: int, bound_notes: Sequence[str]
) -> dict[str, Any]:
    """The `rows` and `notes` of a cell, for rows that release 0.1.0 stored without notes."""
    notes = [[note.text for note in notes_on(row, scenario, warmup, bound_notes)] for row in rows]
    return {
        "rows": [row | notes_column(own) for row, own in zip(rows, notes, strict=True)],
        "notes": list(dict.fromkeys(note for own in notes for note in own)),
    }


def gathered(notes: Iterable[tuple[str, str]]) -> list[str]:
    """Lines for (cell, note) pairs. Of notes that differ only in numbers, a few are shown."""
    kinds: dict[str, dict[str, list[str]]] = {}
    for cell, note in notes:
        kinds.setdefault(re.sub(r"\d[\d.,e+-]*", "0", note), {}).setdefault(note, []).append(cell)
    lines = []
    for kind in kinds.values():
        for note, cells in list(kind.items())[:_SHOWN_OF_A_KIND]:
            others = len(cells) - _SHOWN_OF_A_KIND
            where = "; ".join(cells[:_SHOWN_OF_A_KIND]) + f" and {others:,} more" * (others > 0)
            lines.append(f"{where}: {note}")
        if rest := sum(map(len, list(kind.values())[_SHOWN_OF_A_KIND:])):
            lines[-1] += f" The column 'notes' has {rest:,} more like this."
    return lines
