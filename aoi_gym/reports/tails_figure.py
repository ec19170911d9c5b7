"""A comparison's tails as a figure: how often each age or field is exceeded."""

import numpy as np

from aoi_gym.core.errors import InputError
from aoi_gym.core.files.text import PathLike
from aoi_gym.evaluation import Comparison
from aoi_gym.reports import figures
from aoi_gym.reports.relevance import shown_notes

_MOST_GROUPS, _MOST_FIELDS = 6, 4


def plot_tails(comparison: Comparison, path: PathLike, overwrite: bool = False) -> None:
    """Write a PNG, PDF or SVG file, with a row for each of the first six groups."""
    if not comparison.policies[0].tails:
        raise InputError("this comparison has no tails; run it with tails=True")
    names = comparison.scenario.group_names[:_MOST_GROUPS]
    by_group = comparison.policies[0].tails[:_MOST_GROUPS]
    measures = list(dict.fromkeys(name for each in by_group for name in each.measures))[
        :_MOST_FIELDS
    ]
    with figures.drawing(path, size=(7.5, 0.9 + 2.2 * len(names)), overwrite=overwrite) as figure:
        grid = figure.subplots(len(names), len(measures), squeeze=False)
        for group, (row, name) in enumerate(zip(grid, names, strict=True)):
            for axes, measure in zip(row, measures, strict=True):
                if measure not in by_group[group].measures:
                    axes.set_visible(False)
                    continue
                axes.plot([1], [1], alpha=0)  # a logarithmic axis needs some point
                for index, policy in enumerate(comparison.policies):
                    found = policy.tails[group].measures[measure]
                    at_least = np.cumsum(found.counts[::-1])[::-1] / max(sum(found.counts), 1)
                    colour = figures.series_style(index)["color"]
                    label = figures.label(policy.name, 30)
                    axes.step(found.ages, at_least, where="pre", color=colour, label=label)
                for deadline in comparison.policies[0].deadlines:
                    axes.axvline(deadline, label="deadline", **figures.P4_LINE)
                figures.plain_log_axis(axes, "y")
                unit = ", in slots" if measure in ("age", "peak age") else ""
                axes.set(xlabel=f"x{unit}", ylabel=f"P({figures.label(measure)} > x)")
                axes.set_xlim(0 if unit else None, None)
                axes.set_title(figures.label(name))
        figure.suptitle(figures.label(comparison.scenario.name or "tails", 70))
        figures.shared_legend(figure, noted=bool(shown_notes(comparison)))
