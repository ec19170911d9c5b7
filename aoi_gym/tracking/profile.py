"""Measuring how tracking decays with age, and fitting penalties to it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from aoi_gym.core.errors import InputError, whole_number
from aoi_gym.core.limits import MAX_DELAY
from aoi_gym.scenario import Scenario
from aoi_gym.scenario.fitting import PenaltyFit, fit_penalty
from aoi_gym.tracking.cache import PathCache, Stretch
from aoi_gym.tracking.dataset import Dataset
from aoi_gym.tracking.thresholds import group_thresholds, paper_penalties

WINDOW = 90


@dataclass(frozen=True)
class Decay:
    """Success at one threshold. The arrays are indexed like `ages`."""

    threshold: float
    ages: np.ndarray
    frames: np.ndarray  # how many were scored
    success: np.ndarray
    fit: PenaltyFit

    @property
    def rmse_to_paper(self) -> float | None:
        """Between the fitted curve and the paper's over ages 1 to 90, if the paper has one."""
        paper = paper_penalties().get(self.threshold)
        if paper is None:
            return None
        ages = np.arange(1, WINDOW + 1)
        return float(np.sqrt(np.mean((self.fit(ages) - paper(ages)) ** 2)))

    def to_dict(self) -> dict[str, Any]:
        return {
            "threshold": self.threshold,
            **self.fit.parameters,
            **{f"{name}_interval": ends for name, ends in self.fit.intervals.items()},
            "at_limit": self.fit.at_limit,
            "rmse": self.fit.rmse,
            "rmse_to_paper": self.rmse_to_paper,
        }

    def rows(self) -> list[dict[str, Any]]:
        """For each age: the measured success, and the fitted one with its 95 % interval."""
        high, low = 1 - self.fit.band(self.ages)
        columns = {
            "age": self.ages,
            "frames": self.frames,
            "success": self.success,
            "fitted": 1 - self.fit(self.ages),
            "fitted_low": low,
            "fitted_high": high,
        }
        return [
            {"threshold": self.threshold}
            | {key: cells[row].item() for key, cells in columns.items()}
            for row in range(len(self.ages))
        ]


@dataclass(frozen=True)
class Profile:
    """The decay at each threshold, and how it was measured."""

    decays: tuple[Decay, ...]
    dataset: Dataset
    settings: dict[str, Any]

    def apply_to(self, scenario: Scenario) -> Scenario:
        """The scenario with each group's penalty replaced by the fit at its threshold."""
        fits = {decay.threshold: decay.fit.penalty for decay in self.decays}
        changes: dict[str, Any] = {
            "description": f"Penalties fitted to CSRT on {len(self.dataset.videos)} video(s)."
        }
        for index, threshold in enumerate(group_thresholds(scenario)):
            if threshold not in fits:
                raise InputError(f"this profile has no fit at an IoU of {threshold:g}")
            changes[f"devices.{index}.penalty"] = fits[threshold]
        return scenario.with_values(changes)

    def to_dict(self) -> dict[str, Any]:
        return {
            "fits": [decay.to_dict() for decay in self.decays],
            **self.settings,
            "videos": self.dataset.describe(),
        }


def profile_tracker(
    dataset: Dataset,
    thresholds: Sequence[float] = (0.5, 0.75),
    *,
    window: int = WINDOW,
    stride: int | None = None,
    cache: PathCache | None = None,
    resamples: int = 400,
    seed: int = 0,
    progress: Callable[[float], None] | None = None,
) -> Profile:
    """Start CSRT from the truth every `stride` frames, follow it for `window`, and fit.

    `stride` defaults to `window`. The intervals resample whole videos, or the windows of a
    single video. `progress` hears the share of the windows that is done.
    """
    window = whole_number("the window", window, 2, MAX_DELAY)
    stride = whole_number("the stride", window if stride is None else stride, 1)
    seed = whole_number("the seed", seed, 0)
    levels = np.array(list(dict.fromkeys(thresholds)), float)
    if not (levels.size and ((levels > 0) & (levels <= 1)).all()):
        raise InputError(f"IoU thresholds must be above 0 and at most 1, not {thresholds}")
    cache = cache or PathCache()
    stretches = _windows(dataset, window, stride)
    unit = "videos" if len(dataset.videos) > 1 else "windows"
    # For each unit of the bootstrap, by age: the frames scored, then the failures at each level.
    counts: dict[object, np.ndarray] = {}
    longest = max(stretch.stop - stretch.start - 1 for stretch in stretches)
    batch = 4 * cache.jobs
    for done in range(0, len(stretches), batch):
        some = stretches[done : done + batch]
        for stretch, path in zip(some, cache.paths(some), strict=True):
            key = stretch.clip.video if unit == "videos" else stretch
            overlap = path.iou[1:]
            tally = counts.setdefault(key, np.zeros((1 + len(levels), longest), int))
            tally[:, : len(overlap)] += np.vstack([~np.isnan(overlap), overlap < levels[:, None]])
        if progress:
            progress((done + len(some)) / len(stretches))
    frames, *failures = np.stack(list(counts.values()), axis=1)
    decays = tuple(
        _fitted(float(level), frames, failed, resamples, seed)
        for level, failed in zip(levels, failures, strict=True)
    )
    settings = {"window": window, "stride": stride, "windows": len(stretches)}
    bootstrap = {"resampled": unit, "resamples": resamples, "seed": seed}
    return Profile(decays, dataset, settings | bootstrap)


def _windows(dataset: Dataset, window: int, stride: int) -> list[Stretch]:
    stretches = []
    for clip in dataset.clips:
        due = 0
        for start in np.flatnonzero(~np.isnan(clip.truth[:-1, 0])).tolist():
            if start >= due:
                stretches.append(Stretch(clip, start, min(start + window + 1, len(clip))))
                due = start + stride
    return stretches


def _fitted(
    threshold: float, frames: np.ndarray, failures: np.ndarray, resamples: int, seed: int
) -> Decay:
    totals = frames.sum(axis=0)
    (seen,) = totals.nonzero()
    if len(seen) < 2:
        raise InputError("these videos are too short to profile: an object needs three frames")
    unit, column = frames.nonzero()
    weights = frames[unit, column]
    losses = failures[unit, column] / weights
    fit = fit_penalty(
        column + 1, losses, weights=weights, groups=unit, resamples=resamples, seed=seed
    )
    return Decay(
        threshold, seen + 1, totals[seen], 1 - failures.sum(axis=0)[seen] / totals[seen], fit
    )
