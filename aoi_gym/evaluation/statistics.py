"""Confidence intervals over independent runs."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike


class Interval(NamedTuple):
    """A mean, and the half-width of its 95 % interval (NaN for a single run)."""

    mean: float
    ci95: float


def mean_interval(samples: ArrayLike) -> Interval:
    """Student's interval for the mean of independent samples."""
    from scipy.special import stdtrit

    values = np.asarray(samples, dtype=float)
    if len(values) < 2:
        return Interval(float(values[0]), math.nan)
    scale = float(np.abs(values).max()) or 1.0  # the square of a steep penalty can overflow
    error = scale * (values / scale).std(ddof=1) / math.sqrt(len(values))
    return Interval(float(values.mean()), float(stdtrit(len(values) - 1, 0.975) * error))
