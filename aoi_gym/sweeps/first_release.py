"""Which cells of release 0.1.0 still hold, and the notes that their rows lack."""

import re
from collections.abc import Iterable
from typing import Any

from aoi_gym.core.fields import exceeds
from aoi_gym.core.files.provenance import source_files
from aoi_gym.evaluation.notes import notes_column, notes_on
from aoi_gym.policies.lookup import policy_target
from aoi_gym.scenario import Scenario
from aoi_gym.systems.built_in.devices.features import DeviceType
from aoi_gym.systems.built_in.devices.penalties import Exponential
from aoi_gym.systems.built_in.system import system_of

_NEAR_THE_BOUND = 0.02  # further off, the price index may now fall back to a simpler rule


def numbers_may_differ(scenario: Scenario, rows: list[dict[str, Any]]) -> bool:
    """Whether release 0.1.0 may have given this comparison other numbers."""
    system = system_of(scenario)
    far_off = [
        row for row in rows if row["gap_tight"] is None or row["gap_tight"] > _NEAR_THE_BOUND
    ]
    return (
        not system.is_base_model
        or any(isinstance(g.penalty, Exponential) or g.debt_limit for g in scenario.built_in_groups)
        or any(map(_was_paced_by_rounding, system.types))
        or any(_may_use(row["name"], b"whittle") for row in rows)
        or any(_may_use(row["name"], b"price.?index") for row in far_off)
    )


def _was_paced_by_rounding(device: DeviceType) -> bool:
    cheaper, border = min(job.reserve for job in device.jobs if job), device.debt_limit / 10
    return cheaper > border and not exceeds(cheaper, border)


def _may_use(policy: str, baseline: bytes) -> bool:
    if not (target := policy_target(policy)):
        return False
    sources = (path.read_bytes() for path in source_files(target.partition(":")[0]).values())
    return any(re.search(baseline, text.lower()) for text in (target.encode(), *sources))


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
