"""The notes of many cells, as a list that stays short."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from aoi_gym.core.notes import Note
from aoi_gym.evaluation.notes import notes_column, notes_on
from aoi_gym.scenario import Scenario

_SHOWN_OF_A_KIND = 3


def cell_name(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{key}={value}" for key, value in values.items())


def noted_rows(
    rows: list[dict[str, Any]], scenario: Scenario, warmup: int, bound_notes: Sequence[str]
) -> dict[str, Any]:
    """The `rows` and `notes` of a cell, for rows that release 0.1.0 stored without notes."""
    notes = [notes_on(row, scenario, warmup, bound_notes) for row in rows]
    return {
        "rows": [row | notes_column(own) for row, own in zip(rows, notes, strict=True)],
        **notes_record(note for own in notes for note in own),
    }


def gathered(notes: Iterable[tuple[str, Note]]) -> list[str]:
    """Lines for (cell, note) pairs, which keep the notes' kinds. A few of each kind are shown."""
    cells: dict[Note, list[str]] = {}
    for cell, note in notes:
        cells.setdefault(note, []).append(cell)
    kinds: dict[str, list[Note]] = {}
    for note in cells:
        kinds.setdefault(note.kind, []).append(note)
    lines: list[str] = []
    for kind, alike in kinds.items():
        shown = [f"{_first_few(cells[note])}: {note}" for note in alike[:_SHOWN_OF_A_KIND]]
        if rest := sum(len(cells[note]) for note in alike[_SHOWN_OF_A_KIND:]):
            shown[-1] += f" The column 'notes' has {rest:,} more like this."
        lines += [Note(line, kind) for line in shown]
    return lines


def _first_few(cells: list[str]) -> str:
    named, others = "; ".join(cells[:_SHOWN_OF_A_KIND]), len(cells) - _SHOWN_OF_A_KIND
    return f"{named} and {others:,} more" if others > 0 else named


def notes_record(notes: Iterable[str]) -> dict[str, Any]:
    """The entries of a cell's result that hold its notes."""
    kinds = {note.text: note.kind for note in map(Note.of, notes)}
    return {"notes": list(kinds), "note_kinds": kinds}


def recorded_notes(result: Mapping[str, Any]) -> list[Note]:
    """In a cell that has no kinds, each note is a kind of its own."""
    kinds = result.get("note_kinds", {})
    return [Note(text, kinds.get(text, "")) for text in result["notes"]]
