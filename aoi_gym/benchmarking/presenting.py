"""A benchmark as tables, as a figure and as files."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from aoi_gym.benchmarking.aggregates import performance_profile
from aoi_gym.errors import InputError
from aoi_gym.files.text import PathLike
from aoi_gym.files.writing import csv_text, json_text, write_atomically
from aoi_gym.reports import figures
from aoi_gym.reports.tables import TextTable, _markdown_text, number

if TYPE_CHECKING:
    from aoi_gym.benchmarking.results import Benchmark

_FIGURES = (".png", ".pdf", ".svg")
_DASHES = ("-", "--", ":")


def _shown(score: float) -> str:
    return "-" if math.isnan(score) else f"{score:.3f}"


def _ranked(result: "Benchmark") -> list[str]:
    return list(dict.fromkeys([*result.summaries, *result.policies]))


def summary_table(result: "Benchmark") -> TextTable:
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
    return TextTable([result.suite, "IQM", "95% interval", "worst", "scenarios"], rows)


def scenarios_table(result: "Benchmark") -> TextTable:
    means = {policy: result.scores(policy).mean(axis=0) for policy in _ranked(result)}
    bounds = {row.scenario: row.bound for row in result.rows}
    overspent = {(row.policy, row.scenario) for row in result.rows if not row.feasible}
    rows = [
        [
            scenario,
            number(bounds.get(scenario)),
            *(
                _shown(own[place]) + "!" * ((name, scenario) in overspent)
                for name, own in means.items()
            ),
        ]
        for place, scenario in enumerate(result.tasks)
    ]
    return TextTable(["scenario", "bound", *means], rows)


def notes(result: "Benchmark") -> list[str]:
    lines = [
        f"A score is the tight bound over the charged penalty; a scenario shows the mean of "
        f"{result.seeds} seed(s). IQM is the interquartile mean of all scores."
    ]
    if len(result.summaries) < len(result.policies):
        lines.append("A policy without a score on every scenario has no IQM.")
    if not all(row.feasible for row in result.rows):
        lines.append("! marks runs that ended over 101% of a budget; the excess is charged.")
    if result.sampled:
        lines.append(f"Actions were sampled for {', '.join(result.sampled)}.")
    return lines + [f"Failed: {cell}: {reason}" for cell, reason in result.failures.items()]


def markdown(result: "Benchmark") -> str:
    tables = [table.markdown() for table in result.tables()]
    return "\n".join([*tables, *map(_markdown_text, notes(result)), ""])


def plot(result: "Benchmark", path: PathLike, overwrite: bool) -> None:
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
        figures.shared_legend(figure)


_TEXTS: dict[str, Callable[["Benchmark"], str]] = {
    ".json": lambda result: json_text(result.to_dict()),
    ".csv": lambda result: csv_text([row._asdict() for row in result.rows]),
    ".md": markdown,
    ".tex": lambda result: "\n".join(table.latex() for table in result.tables()),
}


def save(result: "Benchmark", path: PathLike, overwrite: bool) -> None:
    ending = Path(path).suffix.lower()
    if ending in _FIGURES:
        plot(result, path, overwrite)
    elif ending in _TEXTS:
        write_atomically(path, _TEXTS[ending](result), overwrite)
    else:
        raise InputError(f"{path}: a benchmark's file ends in {', '.join([*_TEXTS, *_FIGURES])}")
