"""The figures of the tracking experiment."""

from typing import Any

import numpy as np

from aoi_gym.core.files.text import PathLike
from aoi_gym.reports import figures
from aoi_gym.reports.tables import MOST_GROUPS_SHOWN
from aoi_gym.tracking.profile import Profile
from aoi_gym.tracking.thresholds import paper_penalties

_PANELS_IN_A_ROW = 3


def _size(panels: int) -> tuple[float, float]:
    rows = -(-panels // _PANELS_IN_A_ROW)
    return max(6.0, 3.3 * min(panels, _PANELS_IN_A_ROW)), 0.8 + 2.8 * rows


def _panels(figure: Any, count: int, y_label: str) -> list[Any]:
    columns = min(count, _PANELS_IN_A_ROW)
    grid = figure.subplots(-(-count // columns), columns, sharey=True, squeeze=False)
    for axes in grid[:, 0]:
        axes.set_ylabel(y_label)
    for axes in grid.flat[count:]:
        axes.remove()
    return list(grid.flat[:count])


def plot_profile(profile: Profile, path: PathLike, overwrite: bool = False) -> None:
    """Success against age: measured, fitted, and as the paper fitted it."""
    decays, papers = profile.decays, paper_penalties()
    with figures.drawing(path, size=_size(len(decays)), overwrite=overwrite) as figure:
        panels = _panels(figure, len(decays), "share of frames tracked")
        for axes, decay in zip(panels, decays, strict=True):
            ages, colour = np.linspace(0, decay.ages[-1], 400), figures.COLOURS[0]
            axes.plot(decay.ages, decay.success, ".", color=figures.COLOURS[-1], label="measured")
            axes.plot(ages, 1 - decay.fit(ages), color=colour, label="fitted")
            if decay.fit.resampled:
                band = 1 - decay.fit.band(ages)
                axes.fill_between(
                    ages, *band, color=colour, alpha=0.15, lw=0, label="95 % interval"
                )
            if paper := papers.get(decay.threshold):
                name = "paper (ILSVRC-VID)"
                axes.plot(ages, 1 - paper(ages), "--", color=figures.COLOURS[1], label=name)
            axes.set(title=f"IoU ≥ {decay.threshold:g}", xlabel="age, in frames", ylim=(0, 1.02))
        figures.shared_legend(figure)


def _policy_style(place: int, policy: dict[str, Any]) -> dict[str, str]:
    colour = figures.COLOURS[place % len(figures.COLOURS)]
    return {"color": colour, "label": figures.label(policy["name"], 24)}


def plot_success(record: dict[str, Any], path: PathLike, overwrite: bool = False) -> None:
    """Success in each group and in all, for each channel count. An infeasible policy is hatched."""
    comparisons = record["comparisons"]
    with figures.drawing(path, size=_size(len(comparisons)), overwrite=overwrite) as figure:
        panels = _panels(figure, len(comparisons), "frames tracked, %")
        for axes, comparison in zip(panels, comparisons, strict=True):
            policies = comparison["policies"]
            width = 0.84 / len(policies)
            for place, policy in enumerate(policies):
                scored = [*policy["groups"][:MOST_GROUPS_SHOWN], policy]
                heights, errors = (
                    100 * np.array([(s["success"], s["ci95"]) for s in scored], float).T
                )
                style = _policy_style(place, policy)
                if not policy["feasible"]:
                    style |= {"hatch": "///", "label": style["label"] + " (infeasible)"}
                middles = np.arange(len(scored)) + (place + 0.5) * width - 0.42
                bars = axes.bar(middles, heights, width, yerr=np.nan_to_num(errors), **style)
                axes.bar_label(bars, fmt="%.0f", fontsize=7, padding=1)
            names = [figures.label(group["name"], 14) for group in scored[:-1]]
            axes.set_xticks(range(len(scored)), [*names, "all"])
            axes.set(title=f"M = {comparison['channels']}", ylim=(0, 105))
            axes.grid(False, axis="x")
        figures.shared_legend(figure, 4, noted=bool(record["notes"]))


def plot_iou(record: dict[str, Any], path: PathLike, overwrite: bool = False) -> None:
    """The distribution of IoU over all frames, for each channel count. Lower is better."""
    comparisons = record["comparisons"]
    with figures.drawing(path, size=_size(len(comparisons)), overwrite=overwrite) as figure:
        panels = _panels(figure, len(comparisons), "share of frames below this IoU")
        for axes, comparison in zip(panels, comparisons, strict=True):
            for place, policy in enumerate(comparison["policies"]):
                below = 1 - np.array(policy["iou_at_least"], float)
                levels = np.linspace(0, 1, len(below))
                axes.plot(levels, below, linewidth=1.2, **_policy_style(place, policy))
            axes.set(title=f"M = {comparison['channels']}", xlabel="IoU", xlim=(0, 1), ylim=(0, 1))
        figures.shared_legend(figure, 4, noted=bool(record["notes"]))
