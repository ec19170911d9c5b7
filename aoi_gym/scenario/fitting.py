"""Fitting a penalty to measured losses."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import least_squares

from aoi_gym.core.errors import InputError, unknown, whole_number
from aoi_gym.core.limits import MAX_AGE, MAX_RUNS
from aoi_gym.systems.built_in.devices.penalties import Exponential, PenaltyKind, Power, Saturating

_LARGEST_LOSS = 1e100


class _Family(NamedTuple):
    """A kind of penalty, made from two unknowns that are searched for within bounds."""

    make: Callable[[float, float], PenaltyKind]
    low: tuple[float, float]
    high: tuple[float, float]


def _family(kind: str, top_age: float, top_loss: float) -> _Family:
    # The unknowns are of order 1 whatever the units of age and loss. Without bounds, a and b run
    # off together wherever the data cannot tell them apart.
    exp = np.exp
    families = {
        "saturating": _Family(
            lambda a, b: Saturating(a=exp(a) / top_age, b=exp(b)),
            (np.log(1e-3), np.log(1e-3)),
            (np.log(1e4), np.log(20)),
        ),
        "power": _Family(
            lambda last, p: Power(scale=top_loss * exp(last) / top_age**p, exponent=p),
            (-20, 0),
            (3, 10),
        ),
        "exponential": _Family(
            lambda last, rise: Exponential(
                scale=top_loss * exp(last - rise), base=exp(rise / top_age)
            ),
            (-20, 0),
            (3, 30),
        ),
    }
    if kind not in families:
        raise InputError(unknown("kind of penalty", kind, families))
    return families[kind]


@dataclass(frozen=True)
class PenaltyFit:
    """A fitted penalty. Call it with ages, or put its `penalty` in a scenario."""

    penalty: PenaltyKind
    rmse: float
    """Between the curve and the mean loss at each age, weighted as the rows were."""
    resampled: tuple[PenaltyKind, ...] = field(repr=False)
    """The fits to the bootstrap samples; empty if there was nothing to resample."""
    at_limit: bool = False
    """Whether the search ended on a limit. The data then fix neither parameters nor intervals."""

    def __call__(self, ages: ArrayLike) -> np.ndarray:
        return self.penalty(ages)

    @property
    def parameters(self) -> dict[str, float]:
        return {name: float(value) for name, value in self.penalty if name != "kind"}

    @property
    def intervals(self) -> dict[str, tuple[float, float]]:
        """A 95 % interval for each parameter; NaN without bootstrap samples or at a limit."""
        fits = () if self.at_limit else self.resampled
        limits = {
            name: _middle_95([getattr(fit, name) for fit in fits], ()) for name in self.parameters
        }
        return {name: (float(low), float(high)) for name, (low, high) in limits.items()}

    def band(self, ages: ArrayLike) -> np.ndarray:
        """Two rows: the lower and upper ends of a 95 % interval for the curve at each age."""
        return _middle_95([fit(ages) for fit in self.resampled], np.shape(ages))


def _middle_95(samples: list[Any], shape: tuple[int, ...]) -> np.ndarray:
    if not samples:
        return np.full((2, *shape), np.nan)
    return np.percentile(samples, [2.5, 97.5], axis=0)


def fit_penalty(
    ages: ArrayLike,
    losses: ArrayLike,
    kind: str = "saturating",
    *,
    weights: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    resamples: int = 400,
    seed: int = 0,
) -> PenaltyFit:
    """Fit a penalty to rows of (age, loss) by least squares, with bootstrap intervals.

    Args:
        ages: In slots. An age may occur many times.
        losses: The loss measured at each age, such as 1 for a failure and 0 for a success.
        kind: "saturating" (for losses from 0 to 1), "power" or "exponential".
        weights: How many measurements each row stands for; 1 by default.
        groups: A label for each row, such as its trial. Rows that share one are resampled
            together. Without it rows count as independent, and if they are not, the intervals
            are too narrow.
        resamples: The number of bootstrap samples; 0 for no intervals.
        seed: For the bootstrap.
    """
    age = _column("ages", ages, MAX_AGE)
    loss = _column("losses", losses, _LARGEST_LOSS, len(age))
    weight: np.ndarray = np.ones(len(age))
    if weights is not None:
        weight = _column("weights", weights, _LARGEST_LOSS, len(age))
    group = np.arange(len(age)) if groups is None else _group_numbers(groups, len(age))
    resamples = whole_number("resamples", resamples, 0, MAX_RUNS)
    random = np.random.default_rng(whole_number("seed", seed, 0))
    age, loss, group, weight = (column[weight > 0] for column in (age, loss, group, weight))
    distinct, place = np.unique(age, return_inverse=True)
    if np.count_nonzero(distinct) < 2:
        raise InputError("a fit needs losses at two or more ages above 0")
    top_loss = max(loss.max(), 1 / _LARGEST_LOSS) if loss.any() else 1.0
    family = _family(kind, max(distinct[-1], 1.0), top_loss)
    if kind == "saturating" and top_loss > 1:
        raise InputError(
            f"a saturating penalty stays below 1, but a loss is {top_loss:g}; "
            'rescale the losses, or pass kind="power"'
        )

    def misfit(row_weights: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        totals = np.bincount(place, row_weights)
        means = np.bincount(place, row_weights * loss) / np.where(totals > 0, totals, 1)
        scale = np.sqrt(totals / totals.sum()) / top_loss
        return lambda unknowns: scale * (family.make(*unknowns)(distinct) - means)

    best = _minimise(misfit(weight), family)
    labels, group = np.unique(group, return_inverse=True)
    count = len(labels)
    resampled = []
    for _ in range(resamples if count > 1 else 0):
        times_drawn = np.bincount(random.integers(count, size=count), minlength=count)
        found = _minimise(misfit(weight * times_drawn[group]), family, best)
        resampled.append(family.make(*found))
    margin = 1e-3 * np.subtract(family.high, family.low)
    # Losses that are all the same are fitted ever better towards a limit, which may not be reached.
    flat = kind == "saturating" and (not loss.any() or loss.min() == 1)
    at_limit = flat or bool(((best < family.low + margin) | (best > family.high - margin)).any())
    rmse = float(top_loss * np.linalg.norm(misfit(weight)(best)))
    return PenaltyFit(family.make(*best), rmse, tuple(resampled), at_limit)


def _minimise(
    misfit: Callable[[np.ndarray], np.ndarray], family: _Family, start: np.ndarray | None = None
) -> np.ndarray:
    if start is None:
        axes = np.linspace(family.low, family.high, 17)[1:-1].T
        grid = np.array(list(itertools.product(*axes)))
        start = grid[np.argmin([np.linalg.norm(misfit(point)) for point in grid])]
    return least_squares(misfit, start, bounds=(family.low, family.high), gtol=1e-12).x


def _column(name: str, values: ArrayLike, most: float, length: int | None = None) -> np.ndarray:
    try:
        column = np.asarray(values, float)
    except (OverflowError, TypeError, ValueError) as error:
        raise InputError(f"{name} must be numbers: {error}") from None
    _require_flat(name, column, length)
    if (wrong := np.flatnonzero(~((column >= 0) & (column <= most)))).size:
        raise InputError(
            f"{name}[{wrong[0]}] is {column[wrong[0]]:g}; it must be a number from 0 to {most:g}"
        )
    return column


def _group_numbers(groups: ArrayLike, length: int) -> np.ndarray:
    labels = np.asarray(groups)
    _require_flat("groups", labels, length)
    return np.unique(labels.astype(str) if labels.dtype == object else labels, return_inverse=True)[
        1
    ]


def _require_flat(name: str, column: np.ndarray, length: int | None) -> None:
    if column.ndim != 1:
        raise InputError(f"{name} must be a flat list, not of shape {column.shape}")
    if length not in (None, len(column)):
        raise InputError(f"there are {length} ages but {len(column)} {name}")
