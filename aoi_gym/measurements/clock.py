"""How far apart in time a measurement's rows are."""

import math
import re
from collections.abc import Callable, Iterable
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from aoi_gym.measurements.cells import MILLISECONDS, NUMBER, folded_name, unit_in_name

DAY = 86_400.0
_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")
_TIME_OF_DAY = re.compile(
    r"(?<![0-9a-f:+])([01]?[0-9]|2[0-4]):([0-5][0-9])(?::([0-5][0-9](?:[.,][0-9]+)?))?(?![0-9a-f:])"
    r"(?: ?([ap])m)?",
    re.IGNORECASE,
)
_TIME_NAME = re.compile(r"time|\b(ts|t|epoch|elapsed|unix)\b")
# By a column's whole name: its seconds, and those after which it starts again.
_COUNTED = {"second": (1.0, 60.0), "minute": (60.0, 3600.0), "hour": (3600.0, DAY)}
_EVEN, _JUMP = 0.9, 3.0  # the share of equal steps in a regular series, and a gap in steps


class Clock(NamedTuple):
    name: str
    seconds: np.ndarray  # by row; NaN where there is no time
    period: float = math.inf  # after which it starts again
    is_sure: bool = True  # whether its unit is known


class Spacing(NamedTuple):
    clock: str
    seconds: float
    skipped: float = 0.0  # the share of the time that lies in gaps between rows
    is_sure: bool = True
    is_backward: bool = False


class ClockFormat(NamedTuple):
    rank: int  # the lowest is tried first
    parse: Callable[[str], float]
    period: float = math.inf
    is_sure: bool = True

    def clock(self, name: str, cells: Iterable[str]) -> Clock:
        return Clock(name, np.fromiter(map(self.parse, cells), float), self.period, self.is_sure)


def time_of_day(text: str) -> float:
    if not (found := _TIME_OF_DAY.search(text)):
        return math.nan
    hour = int(found[1]) % 12 + 12 * (found[4].lower() == "p") if found[4] else int(found[1])
    return 3600 * hour + 60 * int(found[2]) + float((found[3] or "0").replace(",", "."))


def _iso_seconds(cell: str) -> float:
    try:
        moment = datetime.fromisoformat(cell)
    except ValueError:
        return math.nan
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def _number(cell: str) -> float:
    return float(cell.replace(",", ".")) if NUMBER.fullmatch(cell) else math.nan


def clock_format(name: str, cell: str, is_stated: bool = False) -> ClockFormat | None:
    """How a column that begins with this cell tells the time, if it does."""
    if _DATE.match(cell) and not math.isnan(_iso_seconds(cell)):
        return ClockFormat(0 if ":" in cell else 5, _iso_seconds)
    if not math.isnan(time_of_day(cell)):
        return ClockFormat(1, time_of_day, DAY)
    if not NUMBER.fullmatch(cell):
        return None
    if (word := folded_name(name).removesuffix("s")) in _COUNTED:
        seconds, period = _COUNTED[word]
        return ClockFormat(2 + [*_COUNTED].index(word), lambda at: seconds * _number(at), period)
    if not (is_stated or _TIME_NAME.search(folded_name(name))):
        return None
    known = _seconds_in(unit_in_name(name), _number(cell))
    unit = known or 1.0
    return ClockFormat(
        2 if known else 6, lambda at: unit * _number(at), math.inf, is_stated or bool(known)
    )


def _seconds_in(unit: str | None, first: float) -> float | None:
    """By the unit's name, or by the size of a Unix time from 2001 to 2096."""
    if unit in MILLISECONDS:
        return MILLISECONDS[unit] / 1000
    if unit and unit != "slots":
        return _COUNTED[unit.removesuffix("s")][0]
    return next((each for each in (1, 1e-3, 1e-6, 1e-9) if 1e9 <= first * each < 4e9), None)


def spacing_of(clocks: Iterable[Clock]) -> Spacing | None:
    """By the first clock that runs."""
    return next(filter(None, map(_spacing, clocks)), None)


def _spacing(clock: Clock) -> Spacing | None:
    timed = np.flatnonzero(np.isfinite(clock.seconds))
    steps = np.diff(clock.seconds[timed])
    if len(steps) and clock.seconds[timed].max() <= clock.period < math.inf:
        onward, back = steps % clock.period, -steps % clock.period
        if clock.period < DAY or np.median(onward) <= np.median(back):
            steps = np.where(onward < 0.99 * clock.period, onward, steps)
    steps = steps / np.diff(timed)
    is_backward = bool((steps < 0).sum() > (steps > 0).sum())
    steps = -steps if is_backward else steps
    if not (steps > 0).any() or (steps >= 0).mean() < _EVEN:
        return None  # such as a column of round-trip times
    steps = steps[steps >= 0]
    usual = float(np.median(steps[steps > 0]))
    if np.isclose(steps, usual, rtol=0.001, atol=0).mean() >= _EVEN:
        seconds, gaps = float(f"{usual:.6g}"), steps[steps > 1.5 * usual]
    else:  # jitter, or a clock that is coarser than the rows
        is_gap = steps > _JUMP * usual
        seconds, gaps = float(f"{steps[~is_gap].mean():.3g}"), steps[is_gap]
    skipped = float((gaps - seconds).sum() / steps.sum())
    return Spacing(clock.name, seconds, skipped, clock.is_sure, is_backward)


def duration(seconds: float) -> str:
    units = {"d": DAY, "h": 3600, "min": 60, "s": 1, "ms": 1e-3}
    word = next((word for word, size in units.items() if seconds >= size), "ms")
    return f"{seconds / units[word]:.4g} {word}"
