"""One device's best policy as a figure: its action over two fields."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from aoi_gym.core.errors import InputError, unknown
from aoi_gym.core.files.text import PathLike
from aoi_gym.core.policy_table import PolicyTable
from aoi_gym.reports import figures

_IDLE_COLOUR = "#dee2e6"
_RARELY = 1e-3  # of the time; an axis ends somewhat after the values that are passed more often
_MOST_TICKS = 12


def plot_policy(
    table: PolicyTable,
    path: PathLike,
    fields: Sequence[str] = (),
    where: dict[str, float] | None = None,
    overwrite: bool = False,
) -> None:
    """Write a PNG, PDF or SVG file over two `fields`, by default the first two.

    `where` fixes other fields. Of the states that still share a cell, the most visited is shown.
    """
    from matplotlib.colors import ListedColormap, Normalize
    from matplotlib.patches import Patch

    where, fields = where or {}, [fields] if isinstance(fields, str) else fields
    names = list(fields or [name for name in table.fields if name not in where][:2])
    for name in [*names, *where]:
        if name not in table.fields:
            raise InputError(unknown("field", name, table.fields))
    if len(names) not in (1, 2) or len(set(names)) < len(names):
        raise InputError(f"name one field or two different ones, not {', '.join(names) or 'none'}")
    rows = _rows(table, where)
    (x, columns), (y, lines) = (_axis(table, rows, name) for name in [*names, None][:2])
    shown = (columns < len(x)) & (lines < len(y))
    rows, places = rows[shown], (lines[shown], columns[shown])
    picture, is_tied = np.full((len(y), len(x)), np.nan), np.zeros((len(y), len(x)), bool)
    picture[places] = [table.actions.index(action) for action in table["action"][rows]]
    is_tied[places] = table["tied"][rows] != ""
    colours = [_IDLE_COLOUR, *(figures.series_style(n)["color"] for n in range(len(table.actions)))]
    with figures.drawing(
        path, size=(6.0, 3.8 if len(y) > 1 else 1.9), overwrite=overwrite
    ) as figure:
        axes, scale = figure.subplots(), Normalize(-0.5, len(colours) - 0.5)
        axes.imshow(picture, ListedColormap(colours), scale, origin="lower", aspect="auto")
        ties = axes.plot(*np.nonzero(is_tied)[::-1], "k.", label="tied with another")
        for axis, name, values in zip((axes.xaxis, axes.yaxis), [*names, ""], (x, y), strict=False):
            _label(axis, name, values)
        axes.grid(False)
        fixed = "".join(f", {name} = {value:g}" for name, value in where.items())
        title = [f"The best action of {table.title}{fixed}"]
        if others := [name for name in table.fields if name not in (*names, *where)]:
            title.append(f"(in each cell at its most visited {' and '.join(others)})")
        axes.set_title("\n".join(figures.label(line, 80) for line in title))
        taken = np.unique(picture[np.isfinite(picture)]).astype(int)
        patches = [Patch(color=colours[n], label=figures.label(table.actions[n])) for n in taken]
        figure.legend(
            handles=patches + ties * bool(is_tied.any()), loc="outside lower center", ncols=5
        )


def _rows(table: PolicyTable, where: dict[str, float]) -> np.ndarray:
    """The matching states, with the most visited last."""
    matches = np.ones(len(table["share"]), bool)
    for name, value in where.items():
        matches &= np.isclose(table[table.fields[name]], value, rtol=1e-9, atol=0)
    if not matches.any():
        raise InputError(f"no state has {', '.join(f'{n} = {v}' for n, v in where.items())}")
    rows = np.flatnonzero(matches)
    return rows[np.argsort(table["share"][rows], kind="stable")]


def _axis(table: PolicyTable, rows: np.ndarray, name: str | None) -> tuple[np.ndarray, np.ndarray]:
    """The values to show, and each row's place among all values."""
    column = table[table.fields[name]][rows] if name else np.zeros(len(rows))
    values, places = np.unique(column, return_inverse=True)
    beyond = np.bincount(places, table["share"][rows])[::-1].cumsum()[::-1]
    usual = np.count_nonzero(beyond >= _RARELY * beyond[0])
    return values[: max(int(1.3 * usual), _MOST_TICKS)], places


def _label(axis: Any, name: str, values: np.ndarray) -> None:
    ticks = range(0, len(values) if name else 0, -(-len(values) // _MOST_TICKS))
    axis.set_ticks(ticks, [f"{values[tick]:.4g}" for tick in ticks])
    axis.set_label_text(figures.label(name))
