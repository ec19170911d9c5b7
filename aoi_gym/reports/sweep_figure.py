"""A sweep as a figure: penalty against the first key, with a panel for each setting of the rest."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from aoi_gym.core.files.text import PathLike
from aoi_gym.reports import figures

_MOST_PANELS = 24
_COLUMNS = 3

Rows = Sequence[Mapping[str, Any]]


def plot_sweep(rows: Rows, keys: Sequence[str], names: Sequence[str], path: PathLike) -> None:
    """Draw a sweep's rows, replacing the figure of an earlier, unfinished pass."""
    panels: dict[str, list[Mapping[str, Any]]] = {}
    for row in rows:
        title = "\n".join(figures.label(f"{key} = {row[key]}") for key in keys[1:])
        panels.setdefault(title, []).append(row)
    titles = list(panels)[:_MOST_PANELS]
    columns = min(len(titles), _COLUMNS)
    lines = math.ceil(len(titles) / columns)
    size = (max(3.4 * columns, 6.4), 2.9 * lines + 0.7)
    with figures.drawing(path, size=size, overwrite=True) as figure:
        for place, title in enumerate(titles):
            axes = figure.add_subplot(lines, columns, place + 1, title=title)
            draw_penalties(axes, panels[title], keys[0], names)
            axes.set_xlabel(figures.label(keys[0]))
        if len(panels) > len(titles):
            figure.suptitle(f"The first {len(titles)} of {len(panels)} panels")
        noted = any(row["notes"] for row in rows)
        figures.shared_legend(figure, 3 if columns < 3 else 6, noted)


def draw_penalties(axes: Any, rows: Rows, key: str, names: Sequence[str]) -> None:
    """A line with intervals for each named policy, and the bounds, against the column `key`."""
    values = list(dict.fromkeys(row[key] for row in rows))
    if all(isinstance(value, int | float) for value in values):
        places = {value: value for value in values}
        if len(values) <= 6:
            axes.set_xticks(values)
    else:
        places = {value: place for place, value in enumerate(values)}
        axes.set_xticks(range(len(values)), [figures.label(value, 14) for value in values])
    rows = sorted(rows, key=lambda row: places[row[key]])

    def columns(chosen: Rows, *wanted: str) -> np.ndarray:
        return np.array([[places[r[key]], *(r[name] for name in wanted)] for r in chosen], float).T

    for index, name in enumerate(names):
        if own := [row for row in rows if row["name"] == name]:
            x, penalty, ci95 = columns(own, "penalty", "ci95")
            style = figures.series_style(index)
            axes.errorbar(x, penalty, np.nan_to_num(ci95), label=figures.label(name), **style)
    if infeasible := [row for row in rows if not row["feasible"]]:
        axes.plot(*columns(infeasible, "penalty"), "kx", markersize=9, label="infeasible")
    x, tight, p4, penalty = columns(rows, "tight", "p4", "penalty")
    for bound, title, line in ((tight, "tight", figures.TIGHT_LINE), (p4, "P4", figures.P4_LINE)):
        if np.isfinite(bound).any():
            alone = "_" if len(values) == 1 else ""
            axes.plot(x, bound, label=f"{title} bound", marker=alone, markersize=14, **line)
    if penalty.max() > 30 * penalty.min() > 0:
        figures.plain_log_axis(axes, "y")
    axes.set_ylabel("penalty per slot")
