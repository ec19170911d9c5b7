"""How far apart in time a measurement's rows are."""

import math
import re
from collections.abc import Callable, Iterable
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from aoi_gym.core.words import folded_name
from aoi_gym.measurements.cells import MILLISECONDS, duration_seconds, plain_number, unit_in_name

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
_DATE_NAME = re.compile(r"\bdate")
_SERIAL_1970, _SERIAL_2100 = 25_569, 73_051  # in a spreadsheet's days
# A clock's tick in seconds; by how much it is missed when days are written with 10, 6 or 5
# decimals; and the decimals up to which a count of seconds would fit that tick as well.
_SERIAL_TICKS = ((0.001, 1e-5, 6), (1.0, 0.087, 4), (60.0, 0.87, 4))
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
    #: Whether its numbers are a spreadsheet's days. None leaves it to their fractions.
    is_serial: bool | None = False

    def clock(self, name: str, cells: Iterable[str]) -> Clock:
        times = np.fromiter(map(self.parse, cells), float)
        if self.is_serial is not False and (seconds := _serial_seconds(times)) is not None:
            return Clock(name, seconds)
        if self.is_serial:
            return Clock(name, (times - _SERIAL_1970) * DAY)
        return Clock(name, times, self.period, self.is_sure)


def _serial_seconds(days: np.ndarray) -> np.ndarray | None:
    """Unix times, if these are odd fractions that all fall on a clock's ticks when read as days."""
    first = days[np.isfinite(days).argmax()]
    elapsed = days - first
    known = elapsed[np.isfinite(elapsed)]
    for tick, tolerance, decimals in _SERIAL_TICKS:
        is_round = np.allclose(known, known.round(decimals), rtol=0, atol=1e-9)
        misses = np.abs(known * DAY - tick * np.round(known * DAY / tick))
        if len(known) > 2 and not is_round and misses.max() <= tolerance:
            start = (first - _SERIAL_1970) * DAY
            return np.asarray(start + tick * np.round(elapsed * DAY / tick))
    return None


def time_of_day(text: str) -> float:
    if not (found := _TIME_OF_DAY.search(text)):
        return math.nan
    hour = int(found[1]) % 12 + 12 * (found[4].lower() == "p") if found[4] else int(found[1])
    return 3600 * hour + 60 * int(found[2]) + float((found[3] or "0").replace(",", "."))


def _clock_time(cell: str) -> float:
    """A stopwatch goes on past 24 hours."""
    seconds = duration_seconds(cell)
    return time_of_day(cell) if seconds is None else seconds


def _iso_seconds(cell: str) -> float:
    try:
        moment = datetime.fromisoformat(cell)
    except ValueError:
        return math.nan
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def clock_format(name: str, cell: str, is_stated: bool = False) -> ClockFormat | None:
    """How a column that begins with this cell tells the time, if it does."""
    if _DATE.match(cell) and not math.isnan(_iso_seconds(cell)):
        return ClockFormat(0 if ":" in cell else 5, _iso_seconds)
    if not math.isnan(_clock_time(cell)):
        return ClockFormat(1, _clock_time, DAY)
    if math.isnan(plain_number(cell)):
        return None
    if (word := folded_name(name).removesuffix("s")) in _COUNTED:
        seconds, period = _COUNTED[word]
        return ClockFormat(
            2 + [*_COUNTED].index(word), lambda at: seconds * plain_number(at), period
        )
    known = _seconds_in(unit_in_name(name), plain_number(cell))
    may_be_serial = not known and _SERIAL_1970 <= plain_number(cell) < _SERIAL_2100
    if may_be_serial and _DATE_NAME.search(folded_name(name)):
        return ClockFormat(5, plain_number, is_serial=True)
    if not (is_stated or _TIME_NAME.search(folded_name(name))):
        return None
    if known:
        return ClockFormat(2, lambda at: known * plain_number(at))
    return ClockFormat(
        6, plain_number, is_sure=is_stated, is_serial=None if may_be_serial else False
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
    if len(steps) and clock.seconds[timed[0]] > 1e8:  # a float holds a Unix time to microseconds
        steps = steps.round(6)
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
