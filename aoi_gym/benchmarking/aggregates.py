"""Summaries of a (seeds, scenarios) matrix of scores, after Agarwal et al. (NeurIPS 2021)."""

import math
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from aoi_gym.core.errors import InputError, unknown

RESAMPLES = 10_000
_SCORES_AT_ONCE = 2**20

IntervalMethod = Literal["student", "percentile"]


def interquartile_mean(scores: ArrayLike) -> float:
    """The mean of all scores but the lowest and the highest quarter, rounded down."""
    return float(_middle_means(_checked(scores).reshape(1, -1))[0])


def iqm_interval(
    scores: ArrayLike, resamples: int = RESAMPLES, seed: int = 0, method: IntervalMethod = "student"
) -> tuple[float, float]:
    """Its 95 % interval, from drawing each scenario's seeds anew. NaN for one seed.

    "student" is the resamples' standard error times Student's t. "percentile" is the interval of
    Agarwal et al. and of the version 1 suites, which is too narrow with few seeds.

    The standard error is that of 10,000 resamples, times √(n / (n − 1)) for n seeds. The degrees of
    freedom are Welch and Satterthwaite's, from each scenario's winsorised scores. The IQM rounds
    its quarters down to whole scores, so the interval also spans the mean that exact quarters give.
    With 3 seeds and 16 scenarios, it is 1.2 times as wide as if the noise were known.
    """
    if method not in ("student", "percentile"):
        raise InputError(unknown("method", method, ("student", "percentile")))
    matrix = _checked(scores)
    if len(matrix) < 2:
        return math.nan, math.nan
    means = _resampled_means(matrix, resamples, seed)
    if method == "student":
        return _student_interval(matrix, means)
    low, high = np.percentile(means, [2.5, 97.5]).tolist()
    return low, high


def _resampled_means(matrix: np.ndarray, resamples: int, seed: int) -> np.ndarray:
    seeds, scenarios = matrix.shape
    generator, at_once, means = np.random.default_rng(seed), _SCORES_AT_ONCE // matrix.size + 1, []
    for done in range(0, resamples, at_once):
        picks = generator.integers(seeds, size=(min(at_once, resamples - done), seeds, scenarios))
        means.append(_middle_means(matrix[picks, np.arange(scenarios)].reshape(len(picks), -1)))
    return np.concatenate(means)


def _student_interval(matrix: np.ndarray, resampled_means: np.ndarray) -> tuple[float, float]:
    from scipy.special import stdtrit

    seeds = len(matrix)
    # Resampling n seeds gives only (n − 1) / n of the variance.
    error = resampled_means.std() * math.sqrt(seeds / (seeds - 1))
    half_width = float(stdtrit(_degrees_of_freedom(matrix), 0.975) * error)
    # The IQM rounds its quarters down to whole scores, and with more seeds that would change.
    centres = interquartile_mean(matrix), interquartile_mean(np.tile(matrix, (4, 1)))
    return min(centres) - half_width, max(centres) + half_width


def _degrees_of_freedom(matrix: np.ndarray) -> float:
    """Welch and Satterthwaite's, from winsorised scores: a trimmed scenario adds no variance."""
    ordered, cut = np.sort(matrix, axis=None), matrix.size // 4
    variances = matrix.clip(ordered[cut], ordered[-1 - cut]).var(axis=0)
    shares = variances / variances.sum() if variances.any() else np.ones(1)
    return (len(matrix) - 1) / float(shares @ shares)


def performance_profile(scores: ArrayLike, thresholds: ArrayLike) -> np.ndarray:
    """For each threshold, the share of the scores that are above it."""
    return (_checked(scores).ravel() > np.asarray(thresholds, float)[..., None]).mean(axis=-1)


def _middle_means(rows: np.ndarray) -> np.ndarray:
    cut = rows.shape[1] // 4
    return np.sort(rows, axis=1)[:, cut : rows.shape[1] - cut].mean(axis=1)


def _checked(scores: ArrayLike) -> np.ndarray:
    matrix = np.asarray(scores, float)
    if matrix.ndim != 2 or not matrix.size or not np.isfinite(matrix).all():
        raise InputError(
            "scores are finite, with a row for each seed and a column for each scenario"
        )
    return matrix
