"""What the logs of all systems have in common."""

import math
import re
from array import array
from collections.abc import Iterator

import numpy as np

from aoi_gym.core.errors import InputError
from aoi_gym.core.files.text import numbered_lines
from aoi_gym.core.limits import MAX_PROBES
from aoi_gym.measurements.clock import DAY, Clock, Spacing, spacing_of, time_of_day
from aoi_gym.measurements.column import Measurements

# The word for "time" is left open, as ping speaks the system's language.
TIME = r"[=<] ?([0-9]{1,9}(?:[.,][0-9]+)?) ?(?:ms?\b|мс|毫秒)"
ADDRESS = re.compile(
    r"\b[0-9]{1,3}(?:\.[0-9]{1,3}){3}\b|[0-9a-f:]*::[0-9a-f:]*[0-9a-f]|(?:[0-9a-f]+:){7}[0-9a-f]+"
)
_COLOUR = re.compile(r"\x1b\[[0-9;]*[mK]")
_UNIX_TIME = re.compile(r"\[([0-9]{9,11}(?:\.[0-9]+)?)\]")
_STAMP_LENGTH = 32


def lines_of(text: str) -> Iterator[tuple[int, str]]:
    """Without a terminal's colours, and cut short, so that a long line costs little."""
    for number, line in numbered_lines(text):
        yield number, " ".join(_COLOUR.sub("", line[:400]).split())


class Probes:
    """Round trips in the order of sending, with NaN for a lost probe."""

    def __init__(self) -> None:
        self.times, self.lines, self._sent = array("d"), array("q"), array("d")
        self.hosts: dict[str, None] = {}
        self.late: list[int] = []  # which arrived, but without a time
        self.intervals: list[float] = []  # by each call's totals, in seconds
        self.warnings: list[str] = []
        self.series_warnings: list[str] = []
        self._failed_calls: list[tuple[int, int]] = []  # the probes before each, and its line
        self.most_in_a_call = 0

    def grow_to(self, count: int, line: int) -> None:
        if count > MAX_PROBES:
            raise InputError(f"line {line} is past the limit of {MAX_PROBES:,} probes")
        more = count - len(self.times)
        self.times.extend(array("d", [math.nan]) * more)
        self._sent.extend(array("d", [math.nan]) * more)
        self.lines.extend(array("q", [line]) * more)

    def answer(self, place: int, time: str, line: str) -> None:
        self.times[place] = float(time.replace(",", "."))
        stamp = _UNIX_TIME.match(line)
        arrival = float(stamp[1]) if stamp else time_of_day(line[:_STAMP_LENGTH])
        self._sent[place] = arrival - self.times[place] / 1000

    def fail_call(self, line: int) -> None:
        """A call of ping that could not even send."""
        self._failed_calls.append((len(self.times), line))

    def measurements(self) -> Measurements:
        if not self.times:
            raise InputError("this output of ping shows no probe; run it without -q or -f")
        times, lines, sent = map(np.array, (self.times, self.lines, self._sent))
        lost, weights = np.isnan(times), None
        lost[self.late] = False
        if self._failed_calls and self.most_in_a_call == 1:  # so each would have sent one
            places, own = zip(*self._failed_calls, strict=True)
            weights = np.insert(np.ones(len(times)), places, 0)  # they say nothing of delays
            times, sent = (np.insert(each, places, np.nan) for each in (times, sent))
            lines, lost = np.insert(lines, places, own), np.insert(lost, places, True)
        elif self._failed_calls:
            self.series_warnings.append(
                f"{len(self._failed_calls):,} call(s) of ping failed before they sent a probe, the "
                f"first in line {self._failed_calls[0][1]}, and those outages are left out; "
                "record with one long call, or with one probe in each"
            )
        if len(self.hosts) > 1:
            self.warnings.append(
                f"the probes to {len(self.hosts):,} hosts are pooled "
                f"({', '.join(list(self.hosts)[:5])}); give each host a file of its own"
            )
        return Measurements(
            times,
            lines,
            lambda at: f"probe {at + 1:,}, near line {lines[at]}",
            name="time",
            unit="ms",
            unit_line=int(lines[0]),
            weights=weights,
            entry_word="probe",
            lost=lost,
            spacing=self._spacing(sent),
            warnings=tuple(self.warnings),
            series_warnings=tuple(self.series_warnings),
        )

    def _spacing(self, sent: np.ndarray) -> Spacing | None:
        stamped = spacing_of([Clock("ping's timestamps", sent, DAY)])
        if stamped or not self.intervals:
            return stamped
        return Spacing("ping's totals", float(f"{np.median(self.intervals):.2g}"))
