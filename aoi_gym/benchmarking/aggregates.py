"""Summaries of a (seeds, scenarios) matrix of scores, after Agarwal et al. (NeurIPS 2021)."""

import math

import numpy as np
from numpy.typing import ArrayLike

from aoi_gym.errors import InputError

RESAMPLES = 10_000
_SCORES_AT_ONCE = 2**20


def interquartile_mean(scores: ArrayLike) -> float:
    """The mean of all scores but the lowest and the highest quarter, rounded down."""
    return float(_middle_means(_checked(scores).reshape(1, -1))[0])


def iqm_interval(
    scores: ArrayLike, resamples: int = RESAMPLES, seed: int = 0
) -> tuple[float, float]:
    """Its 95 % percentile interval, from drawing each scenario's seeds anew. NaN for one seed."""
    matrix = _checked(scores)
    seeds, scenarios = matrix.shape
    if seeds < 2:
        return math.nan, math.nan
    generator, at_once, means = np.random.default_rng(seed), _SCORES_AT_ONCE // matrix.size + 1, []
    for done in range(0, resamples, at_once):
        picks = generator.integers(seeds, size=(min(at_once, resamples - done), seeds, scenarios))
        means.append(_middle_means(matrix[picks, np.arange(scenarios)].reshape(len(picks), -1)))
    low, high = np.percentile(np.concatenate(means), [2.5, 97.5]).tolist()
    return low, high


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
