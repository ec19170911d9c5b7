"""A comparison as a figure: penalties against the bounds, and energy against the budget."""

import numpy as np

from aoi_gym.core.files.text import PathLike
from aoi_gym.evaluation import Comparison
from aoi_gym.reports import figures
from aoi_gym.reports.relevance import shown_notes, shows_p4
from aoi_gym.reports.tables import number


def plot_comparison(comparison: Comparison, path: PathLike, overwrite: bool = False) -> None:
    """Write a PNG, PDF or SVG file."""
    policies = comparison.ranked[::-1]
    rows = np.arange(len(policies))
    penalties = [policy.penalty for policy in policies]
    colours = [figures.COLOURS[0 if policy.feasible else 1] for policy in policies]
    size = (7.5, 1.7 + 0.35 * len(policies))
    with figures.drawing(path, size=size, overwrite=overwrite) as figure:
        widths = (3, 1) if comparison.scenario.problem.spec.has_budgets else (3,)
        panels = figure.subplots(1, len(widths), sharey=True, width_ratios=widths, squeeze=False)[0]
        left = panels[0]
        errors = np.nan_to_num([policy.ci95 for policy in policies])
        bars = left.barh(rows, penalties, 0.6, xerr=errors, color=colours, capsize=2)
        left.bar_label(bars, [number(penalty) for penalty in penalties], padding=4)
        names = [figures.label(p.name, 30) + " (infeasible)" * (not p.feasible) for p in policies]
        if any(policy.decentralized for policy in policies):
            kinds = (" (central)" * (not policy.decentralized) for policy in policies)
            names = [name + kind for name, kind in zip(names, kinds, strict=True)]
        left.set_yticks(rows, names)
        left.set_xlabel("penalty per slot, with 95 % interval")
        left.margins(x=0.14)
        if tight := comparison.bounds.tight:
            left.axvline(tight.value, label="tight bound", **figures.TIGHT_LINE)
        if (p4 := comparison.bounds.p4) and shows_p4(comparison.bounds):
            left.axvline(p4.value, label="P4 bound" + " (loose)" * p4.loose, **figures.P4_LINE)
        if max(penalties) > 20 * min(penalties) > 0:
            figures.plain_log_axis(left, "x")
        # With nothing harvested, the share is infinite.
        shares = np.nan_to_num([100 * policy.energy_use for policy in policies], posinf=np.nan)
        for right in panels[1:]:
            right.barh(rows, shares, 0.6, color=colours)
            right.axvline(100, color="black", linewidth=1)
            right.set_xlabel(f"{comparison.scenario.problem.spec.words.use}, % of budget")
        for axes in panels:
            axes.grid(False, axis="y")
        figure.suptitle(figures.label(comparison.scenario.name or "comparison", 70))
        figures.shared_legend(figure, noted=bool(shown_notes(comparison)))
