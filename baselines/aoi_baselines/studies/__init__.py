"""The four simulation studies of "Optimizing Task-Specific Timeliness With Edge-Assisted
Scheduling for Status Update" (arXiv 2310.18895), with the tight bound and the price index added."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from aoi_baselines.studies.alpha import AlphaStudy
from aoi_baselines.studies.base import Study
from aoi_baselines.studies.delay import DelayStudy
from aoi_baselines.studies.energy import EnergyStudy
from aoi_baselines.studies.v import VStudy
from aoi_gym.bounds.summary import Bounds
from aoi_gym.core.errors import AoIError, InputError, unknown
from aoi_gym.core.files.text import PathLike
from aoi_gym.core.files.writing import csv_text, write_atomically
from aoi_gym.reports.figures import drawing, shared_legend
from aoi_gym.scenario import load_scenario
from aoi_gym.sweeps.folder import finish_cells
from aoi_gym.sweeps.gathering import cell_name, gathered, noted_rows, notes_record, recorded_notes

__all__ = ["reproduce", "select"]

_STUDIES = (DelayStudy(), AlphaStudy(), EnergyStudy(), VStudy())


def select(name: str | None) -> list[Study]:
    """The study with this name or number; all of them for None."""
    chosen = [
        study
        for number, study in enumerate(_STUDIES, 1)
        if name is None or name.lower() in ("all", study.name, str(number))
    ]
    if not chosen:
        raise InputError(unknown("study", name, (study.name for study in _STUDIES)))
    return chosen


def reproduce(
    name: str | None,
    out: PathLike,
    *,
    quick: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int], None] | None = None,
    on_note: Callable[[str], None] = lambda note: None,
) -> list[Path]:
    """Run a study, or all, each in its own folder under `out`. Returns the files written.

    The CSV files hold the comparisons' notes, and `on_note` is told them in short.
    """
    written = []
    for study in select(name):
        folder, cells = Path(out) / study.name, study.cells(quick)
        definition, work = {"study": study.name, "cells": cells}, partial(_measure, study)
        saved, failures = finish_cells(folder, definition, work, cells, jobs, scheduler, progress)
        if failures:
            raise AoIError(
                f"{len(failures)} cells of the {study.name} study failed, the first because "
                f"{next(iter(failures.values()))}; the same command tries them again"
            )
        results = {cell: _with_notes(cells[cell], result) for cell, result in saved.items()}
        rows = [row for result in results.values() for row in result["rows"]]
        notes = gathered(
            (cell_name(cells[cell]["labels"]), note)
            for cell, result in results.items()
            for note in recorded_notes(result)
        )
        table, *pictures = (folder / f"{study.name}.{ending}" for ending in ("csv", "png", "pdf"))
        write_atomically(table, csv_text(rows), overwrite=True)
        with drawing(*pictures, size=study.figure_size, overwrite=True) as figure:
            study.draw(figure, rows)
            shared_legend(figure, noted=bool(notes))
        for note in notes:
            on_note(f"{study.name}, {note}")
        written += [table, *pictures]
    return written


def _measure(study: Study, cell: dict[str, Any]) -> dict[str, Any]:
    rows, notes = study.measure(cell)
    return {"rows": [cell["labels"] | row for row in rows], **notes_record(notes)}


def _with_notes(cell: dict[str, Any], result: dict[str, Any]) -> dict[str, Any]:
    if "notes" in result:
        return result
    if "penalty" not in result["rows"][0]:  # only a comparison has any
        return result | {"notes": []}
    scenario, warmup = load_scenario(cell["scenario"]), cell["settings"]["warmup"]
    return noted_rows(result["rows"], scenario, warmup, Bounds.of(scenario).notes)
