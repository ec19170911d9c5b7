"""A benchmark as tables, as a figure and as files."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from aoi_gym.benchmarking.aggregates import performance_profile
from aoi_gym.benchmarking.footnotes import Footnotes
from aoi_gym.benchmarking.score_sheet import ScoreSheet
from aoi_gym.benchmarking.scores import Score
from aoi_gym.core.errors import InputError
from aoi_gym.core.files.text import PathLike
from aoi_gym.core.files.writing import csv_text, json_text, write_atomically
from aoi_gym.evaluation.notes import INFEASIBLE, notes_column
from aoi_gym.reports import figures
from aoi_gym.reports.tables import NotedTable, TextTable, number

_FIGURES = (".png", ".pdf", ".svg")
_DASHES = ("-", "--", ":")


def _shown(score: float) -> str:
    return "-" if math.isnan(score) else f"{score:.3f}"


def _ranked(result: ScoreSheet) -> list[str]:
    return list(dict.fromkeys([*result.summaries, *result.policies]))


def summary_table(result: ScoreSheet) -> NotedTable:
    rows = []
    for policy in _ranked(result):
        means = result.scores(policy).mean(axis=0)
        iqm, low, high = result.summaries.get(policy, (math.nan,) * 3)
        rows.append(
            [
                policy,
                _shown(iqm),
                "-" if math.isnan(low) else f"{low:.4f} to {high:.4f}",
                _shown(means.min()),
                f"{np.isfinite(means).sum()} of {len(means)}",
            ]
        )
    header = [result.suite, "IQM", "95% interval", "worst", "scenarios"]
    return NotedTable.of(TextTable(header, rows), _general_notes(result))


def scenarios_table(result: ScoreSheet) -> NotedTable:
    means = {policy: result.scores(policy).mean(axis=0) for policy in _ranked(result)}
    bounds = {row.scenario: row.bound for row in result.rows}
    footnotes = Footnotes(result.rows)
    rows = [
        [
            scenario + footnotes.marks(scenario),
            number(bounds.get(scenario)),
            *(_shown(own[place]) + footnotes.marks(scenario, name) for name, own in means.items()),
        ]
        for place, scenario in enumerate(result.tasks)
    ]
    return NotedTable.of(TextTable(["scenario", "bound", *means], rows), footnotes.marked)


def _general_notes(result: ScoreSheet) -> list[str]:
    """All notes but those that belong to marks in the scenarios' table."""
    lines = [
        f"A score is the tight bound over the charged penalty; a scenario shows the mean of "
        f"{result.seeds} seed(s). IQM is the interquartile mean of all scores."
    ]
    if len(result.summaries) < len(result.policies):
        lines.append("A policy without a score on every scenario has no IQM.")
    if result.sampled:
        lines.append(f"Actions were sampled for {', '.join(result.sampled)}.")
    footnotes = Footnotes(result.rows)
    lines += [note for note in result.notes if note not in (INFEASIBLE, *footnotes.numbers)]
    if footnotes.marked:
        lines.append("Some scores have notes, which stand under the table of scenarios.")
    return lines + [f"Failed: {cell}: {reason}" for cell, reason in result.failures.items()]


def tables(result: ScoreSheet) -> list[NotedTable]:
    return [summary_table(result), scenarios_table(result)]


def markdown(result: ScoreSheet) -> str:
    return "\n".join(table.markdown() for table in tables(result))


def _csv_rows(result: ScoreSheet) -> list[dict[str, Any]]:
    """The scores, and a row without one for each scenario that allows none."""
    caveats, blank = result.caveats, dict.fromkeys(Score._fields)
    return [row._asdict() | notes_column([*row.notes, *caveats]) for row in result.rows] + [
        blank | {"scenario": label} | notes_column([f"No score: {reason}", *caveats])
        for label, reason in result.unscored.items()
    ]


def plot(result: ScoreSheet, path: PathLike, overwrite: bool) -> None:
    """The interquartile means with their intervals, and the performance profiles."""
    summaries = result.summaries
    size = (8.5, max(3.2, 1.2 + 0.28 * len(summaries)))
    with figures.drawing(path, size=size, overwrite=overwrite) as figure:
        left, right = figure.subplots(1, 2, width_ratios=(2, 3))
        for place, (policy, (iqm, low, high)) in enumerate(summaries.items()):
            style, scores = figures.series_style(place), result.scores(policy)
            left.plot([low, high], [-place] * 2, color=style["color"], linewidth=5, alpha=0.4)
            left.plot(iqm, -place, **style)
            steps = np.unique([0, *scores.ravel()])
            right.step(
                steps,
                performance_profile(scores, steps),
                where="post",
                color=style["color"],
                linestyle=_DASHES[place // len(figures.COLOURS) % len(_DASHES)],
                label=figures.label(policy, 24),
            )
        left.set_yticks(-np.arange(len(summaries)), [figures.label(n, 24) for n in summaries])
        left.set_xlabel("interquartile mean, with 95 % interval")
        right.set(xlabel="score τ (bound / penalty)", ylabel="share of scores above τ")
        title = figures.label(result.suite, 60)
        figure.suptitle(title if summaries else f"{title}: no policy has all its scores")
        figures.shared_legend(figure, noted=bool(result.notes or result.failures))


_TEXTS: dict[str, Callable[[ScoreSheet], str]] = {
    ".json": lambda result: json_text(result.to_dict()),
    ".csv": lambda result: csv_text(_csv_rows(result)),
    ".md": markdown,
    ".tex": lambda result: "\n".join(table.latex() for table in tables(result)),
}


def save(result: ScoreSheet, path: PathLike, overwrite: bool) -> None:
    ending = Path(path).suffix.lower()
    if ending in _FIGURES:
        plot(result, path, overwrite)
    elif ending in _TEXTS:
        write_atomically(path, _TEXTS[ending](result), overwrite)
    else:
        raise InputError(f"{path}: a benchmark's file ends in {', '.join([*_TEXTS, *_FIGURES])}")
