"""Which cells of release 0.1.0 still hold, and the notes that their rows lack."""

from collections.abc import Iterable
from typing import Any

from aoi_gym.evaluation.notes import notes_column, notes_on
from aoi_gym.policies.lookup import policy_target
from aoi_gym.scenario import Scenario
from aoi_gym.scenario.penalties import Exponential
from aoi_gym.scenario.system import system_of
from aoi_gym.sweeps.provenance import source_files


def numbers_may_differ(scenario: Scenario, policies: Iterable[str]) -> bool:
    """Whether release 0.1.0 may have given this comparison other numbers."""
    return (
        not system_of(scenario).is_plain
        or any(isinstance(g.penalty, Exponential) or g.debt_limit for g in scenario.devices)
        or any(map(_may_use_whittle, policies))
    )


def _may_use_whittle(policy: str) -> bool:
    if not (target := policy_target(policy)):
        return False
    sources = (path.read_bytes() for path in source_files(target.partition(":")[0]).values())
    return any(b"whittle" in text.lower() for text in (target.encode(), *sources))


def with_notes(
    rows: list[dict[str, Any]], scenario: Scenario, warmup: int, bound_notes: Iterable[str]
) -> dict[str, Any]:
    """The `rows` and `notes` of a cell, as they are stored now."""
    bound_notes = list(bound_notes)
    notes = [[note.text for note in notes_on(row, scenario, warmup, bound_notes)] for row in rows]
    return {
        "rows": [row | notes_column(own) for row, own in zip(rows, notes, strict=True)],
        "notes": list(dict.fromkeys(note for own in notes for note in own)),
    }
