"""Each measurement of a scenario beside what was fitted to it."""

from typing import Any

import numpy as np

from aoi_gym.core.errors import InputError
from aoi_gym.core.fields import ROUNDING
from aoi_gym.core.files.text import PathLike
from aoi_gym.measurements.chain_fit import fitted_transitions, quantised, spell_lengths
from aoi_gym.reports.figures import COLOURS, drawing, label, plain_log_axis
from aoi_gym.scenario import Reading, ScenarioLike, load_scenario

_MOST_READINGS, _SHOWN_ROWS = 12, 240
_DATA, _FIT = {"color": COLOURS[0], "label": "data"}, {"color": COLOURS[1], "label": "fit"}


def plot_measurements(scenario: ScenarioLike, path: PathLike, overwrite: bool = False) -> None:
    """Draw the first twelve of a scenario's `readings`, as a PNG, PDF or SVG file.

    A delay shows its distribution before and after rounding to slots. A series shows some rows
    beside a draw of its fitted chain, and the lengths of its outages or darkest spells.
    """
    readings = list({str(each): each for each in load_scenario(scenario).readings}.values())
    if not readings:
        raise InputError("the scenario reads no measurement; a saved one holds only the fit")
    readings = readings[:_MOST_READINGS]
    with drawing(path, size=(8.0, 2.8 * len(readings)), overwrite=overwrite) as figure:
        rows = figure.subfigures(len(readings), squeeze=False)[:, 0]
        for row, reading in zip(rows, readings, strict=True):
            source = reading.source.replace("\\", "/").rpartition("/")[2]
            row.suptitle(label(f"{reading.kind} from {source} {reading.column}", 90), size=10)
            if reading.kind == "delay":
                _draw_delay(row.subplots(), reading)
            else:
                _draw_series(row.subplot_mosaic([["rows", "spells"], ["chain", "spells"]]), reading)


def _draw_delay(axes: Any, reading: Reading) -> None:
    slots = np.ceil(reading.values * reading.slots_per_unit * (1 - ROUNDING))
    rounded = _FIT | {"label": "rounded up to slots"}
    for values, style in ((reading.values, _DATA), (slots / reading.slots_per_unit, rounded)):
        distinct, places = np.unique(values, return_inverse=True)
        axes.ecdf(distinct, np.bincount(places, reading.weights), **style)
    axes.set(xlabel=f"delay ({reading.unit})", ylabel="share up to this delay")
    axes.legend(loc="lower right")


def _draw_series(panels: dict[str, Any], reading: Reading) -> None:
    levels, states = quantised(reading.values, reading.levels)
    first = max(int((states == 0).argmax()) - _SHOWN_ROWS // 4, 0)
    rows = np.arange(first, min(first + _SHOWN_ROWS, reading.rows))
    edges = fitted_transitions(states, len(levels)).cumsum(axis=1)[:, :-1]
    drawn = [states[first]]
    for share in np.random.default_rng(0).random(len(rows) - 1):
        drawn.append(np.searchsorted(edges[drawn[-1]], share, "right"))
    panels["chain"].sharey(panels["rows"])
    for name, values, style in (
        ("rows", reading.values[rows], _DATA),
        ("chain", levels[drawn], _FIT),
    ):
        panels[name].step(rows, values, where="mid", linewidth=1, **style)
        panels[name].set_ylabel(style["label"])
    panels["chain"].set_xlabel(reading.entry_word)
    if len(levels) == 1:
        panels["spells"].set_axis_off()
        return
    spells, axes = np.sort(spell_lengths(states == 0)), panels["spells"]
    lengths = np.unique(np.linspace(1, 1.5 * spells[-1] + 1, 400).round())
    seen = 1 - np.searchsorted(spells, lengths) / len(spells)
    axes.step(lengths, np.where(seen > 0, seen, 1e-9), where="pre", **_DATA)
    axes.plot(lengths, (1 - 1 / spells.mean()) ** (lengths - 1), **_FIT)
    axes.set_ylim(0.5 / max(len(spells), 10), 1.2)
    plain_log_axis(axes, "y")
    spell = "burst of losses" if reading.kind == "link" else "darkest spell"
    axes.set(xlabel=f"{spell} ({reading.entry_word}s)", ylabel="share at least this long")
    axes.legend()
