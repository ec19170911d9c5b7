"""Reading what `ping` prints on Linux, macOS and Windows."""

import math
import re
from array import array
from collections.abc import Iterator
from itertools import islice

import numpy as np

from aoi_gym.errors import InputError
from aoi_gym.files.measurements import Measurements
from aoi_gym.files.text import numbered_lines
from aoi_gym.limits import MAX_PROBES

# The word for "time" is left open, as ping speaks the system's language.
_TIME = r"[=<] ?([0-9]{1,9}(?:[.,][0-9]+)?) ?(?:ms|мс|毫秒)"
_SEQUENCE = re.compile(r"\b(?:icmp_[sr]eq[= ]|seq=)([0-9]{1,9})", re.IGNORECASE)
_NUMBERED_REPLY = re.compile(rf"\b(?:ttl|hlim)=[0-9]+ [^\s=<]+{_TIME}", re.IGNORECASE)
_START = re.compile(r"\bPING6?[ (].*bytes", re.ASCII)
_STARTS_AT_ZERO = re.compile(r"PING6\(|: [0-9]+ data bytes")
_TOTALS = re.compile(r"\b([0-9]{1,15}) [^\d,]+, ([0-9]{1,15}) [^\d,]+,.*[0-9]%")

_WINDOWS_START = re.compile("Pinging .* bytes of data")
_WINDOWS_REPLY = re.compile(
    rf"(?:=[0-9]+ (?:\([^()]*\) )?[^\s=<]+ ?|: [^\s=<]+ ?){_TIME}(?: TTL=[0-9]+)?\s*$",
    re.IGNORECASE,
)
_WINDOWS_LOSS = re.compile(
    r"request timed out|unreachable|general failure|transmit failed|reply from|hardware error"
    r"|no resources|needs to be fragmented",
    re.IGNORECASE,
)
_WINDOWS_TOTALS = re.compile(
    r"= ?([0-9]{1,15})[,，、][^=]+= ?[0-9]+[,，、][^=]+= ?[0-9]+(?: ?\(|\s*$)"
)

_COLOUR = re.compile(r"\x1b\[[0-9;]*[mK]")
_TOP_LINES = 500
_WRAP = 2**16  # sequence numbers have 16 bits
_REORDERING = 4096  # probes by which a reply may be late


def _lines(text: str) -> Iterator[tuple[int, str]]:
    """Without a terminal's colours, and cut short, so that a long line costs little."""
    for number, line in numbered_lines(text):
        yield number, " ".join(_COLOUR.sub("", line[:400]).split())


def first_ping_line(text: str) -> int | None:
    """The first line that only ping would print, if one is near the top."""
    signs = (_START, _NUMBERED_REPLY, _WINDOWS_START, _WINDOWS_REPLY)
    top = islice(_lines(text), _TOP_LINES)
    return next((at for at, line in top if any(sign.search(line) for sign in signs)), None)


def read_ping(text: str) -> Measurements:
    """Each probe's round trip in milliseconds. Windows' `time<1ms` counts as 1."""
    is_numbered = any(_SEQUENCE.search(line) or _START.search(line) for _, line in _lines(text))
    probes = _numbered(text) if is_numbered else _one_a_line(text)
    if not probes.times:
        raise InputError("this output of ping shows no probe; run it without -q or -f")
    lines = np.array(probes.lines)
    return Measurements(
        np.array(probes.times),
        lines,
        lambda at: f"probe {at + 1:,}, near line {lines[at]}",
        name="time",
        unit="ms",
        unit_line=int(lines[0]),
        is_ping=True,
    )


class _Probes:
    """Round trips in the order of sending, with NaN for a lost probe."""

    def __init__(self) -> None:
        self.times, self.lines = array("d"), array("q")

    def grow_to(self, count: int, line: int) -> None:
        if count > MAX_PROBES:
            raise InputError(f"line {line} is past the limit of {MAX_PROBES:,} probes")
        more = count - len(self.times)
        self.times.extend(array("d", [math.nan]) * more)
        self.lines.extend(array("q", [line]) * more)


class _Run:
    """One call of ping, whose probes are numbered from `first` and come after those so far."""

    def __init__(self, probes: _Probes, first: int) -> None:
        self.offset, self.first, self.latest = len(probes.times), first, first
        self.replies = 0

    def place(self, sequence: int) -> int | None:
        """Where the probe with this number belongs; None if not in this run."""
        ahead = (sequence - self.latest) % _WRAP
        if sequence >= _WRAP:
            ahead = sequence - self.latest
        elif ahead > _WRAP - _REORDERING:
            ahead -= _WRAP
        elif sequence < self.latest % _WRAP and ahead > _REORDERING:
            return None
        if (number := self.latest + ahead) < self.first:
            return None
        self.latest = max(self.latest, number)
        return self.offset + number - self.first


def _numbered(text: str) -> _Probes:
    """Linux and macOS number their probes, and may print nothing for a lost one."""
    probes = _Probes()
    run: _Run | None = None
    for number, line in _lines(text):
        if found := _SEQUENCE.search(line):
            if "DUP!" in line or "redirect" in line.lower():
                continue
            sequence, reply = int(found[1]), _NUMBERED_REPLY.search(line)
            if not reply and re.search(r"bytes from|(ttl|hlim)=", line):
                raise InputError(
                    f"line {number} is a reply with no time; delete it if it is cut off"
                )
            place = run.place(sequence) if run else None
            answered = place is not None and place < len(probes.times) and probes.times[place] >= 0
            if run is None or place is None or (reply and answered):
                if run and sequence > 1:
                    raise InputError(
                        f"line {number}: the sequence numbers go back to {sequence}; "
                        "give each call of ping its PING line, or a file of its own"
                    )
                run, place = _Run(probes, sequence), len(probes.times)
            if place >= len(probes.times):
                probes.grow_to(place + 1, number)
            if reply:
                probes.times[place] = float(reply[1].replace(",", "."))
                run.replies += 1
        elif _START.search(line):
            run = _Run(probes, 0 if _STARTS_AT_ZERO.search(line) else 1)
        elif run and (totals := _TOTALS.search(line)):
            if int(totals[2]) != run.replies:
                raise InputError(
                    f"line {number} counts {totals[2]} replies, but {run.replies} stand above it; "
                    "give the whole output of ping"
                )
            probes.grow_to(run.offset + int(totals[1]), number)  # the last ones may be lost
            run = None
        elif _WINDOWS_REPLY.search(line):
            raise InputError(f"line {number} is a reply with no number; keep one log in a file")
    return probes


def _one_a_line(text: str) -> _Probes:
    """Windows prints one line for each probe."""
    probes = _Probes()
    english = bool(re.search("Reply from|Pinging|Request timed out", text, re.IGNORECASE))
    counted = sent_before = 0
    guessed = None
    for number, line in _lines(text):
        if reply := _WINDOWS_REPLY.search(line):
            probes.grow_to(len(probes.times) + 1, number)
            probes.times[-1] = float(reply[1].replace(",", "."))
        elif totals := _WINDOWS_TOTALS.search(line):
            sent, shown = int(totals[1]), len(probes.times) - counted
            # After Ctrl-Break, the totals go on from those before.
            if shown not in (sent, sent - sent_before):
                raise InputError(
                    f"line {number} counts {sent} probes, but {shown} stand above it; "
                    "give the whole output of ping"
                )
            counted, sent_before, guessed = len(probes.times), sent, None
        elif "bytes=" in line.lower():
            raise InputError(f"line {number} is a reply with no time; delete it if it is cut off")
        elif _WINDOWS_LOSS.search(line) or (not english and line.endswith((".", "。"))):
            # In another language, a sentence is taken for a loss if the totals then agree.
            guessed = guessed or (None if _WINDOWS_LOSS.search(line) else number)
            probes.grow_to(len(probes.times) + 1, number)
    if guessed:
        raise InputError(
            f"line {guessed} may report a lost probe; keep ping's closing statistics, which tell"
        )
    return probes
