"""Linux and macOS number their probes, and may print nothing for a lost one."""

import math
import re

from aoi_gym.core.errors import InputError
from aoi_gym.measurements.ping import windows
from aoi_gym.measurements.ping.probes import ADDRESS, TIME, Probes, lines_of

SEQUENCE = re.compile(r"\b(?:icmp_[sr]eq[= ]|seq=)([0-9]{1,9})", re.IGNORECASE)
REPLY = re.compile(rf"\b(?:ttl|hlim)=[0-9]+ [^\s=<]+{TIME}", re.IGNORECASE)
START = re.compile(r"\bPING6?[ (](?:.*bytes|\S* ?\(.*[.:][0-9a-f]+(?:%\S+)?\)+ .*[0-9])", re.ASCII)
_HOST = re.compile(r"\bPING6? ([^\s(]+)|--> (\S+)")
# As BSD and BusyBox begin. Linux has a colon only after a source address and its interface.
_STARTS_AT_ZERO = re.compile(r"PING6\(|(?:\)|from \S+): [0-9]+ data bytes")
_TOTALS = re.compile(r"\b([0-9]{1,15}) [^\d,]+, ([0-9]{1,15}) [^\d,]+,.*[0-9]%")
_TITLE_OF_TOTALS = re.compile(r"(?:^|\s)--- .+ ---$")
_TRANSLATED_TOTALS = re.compile(r"\D*([0-9]{1,15})\D+([0-9]{1,15})\D.*%")
_ELAPSED = re.compile(r"%.*?([0-9]{1,15}) ?(?:ms|мс|毫秒)")
_LATE = re.compile(r"([0-9]{1,15}) packets out of wait time")
_FAILED_CALL = re.compile(r"(?:^|\s)(?:connect: |ping6?: (?!send|recv|local|warning))", re.I)
_IN_ENGLISH = "give the whole output of ping, in English, as LC_ALL=C ping writes it"
_WRAP = 2**16  # sequence numbers have 16 bits
_REORDERING = 4096  # probes by which a reply may be late


class _Call:
    """One call of ping, whose probes are numbered from `first` and come after those so far."""

    def __init__(self, probes: Probes, first: int, host: str | None = None) -> None:
        self.offset, self.first, self.latest = len(probes.times), first, first
        self.host, self.replies = host, 0

    def place(self, sequence: int) -> int | None:
        """Where the probe with this number belongs; None if not in this call."""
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


def read_probes(text: str) -> Probes:
    probes, are_totals_due = Probes(), False
    call: _Call | None = None
    for number, line in lines_of(text):
        totals = _TOTALS.search(line) or (are_totals_due and _TRANSLATED_TOTALS.match(line))
        if found := SEQUENCE.search(line):
            call = _add_probe(probes, call, int(found[1]), number, line)
        elif START.search(line):
            host = _HOST.search(line)
            call = _Call(
                probes, int(not _STARTS_AT_ZERO.search(line)), host and host[host.lastindex or 0]
            )
            probes.hosts |= {call.host: None} if call.host else {}
        elif call and totals:
            _close(probes, call, int(totals[1]), int(totals[2]), number, line)
            call = None
        elif call and are_totals_due and line:
            raise InputError(f"line {number} should hold the totals; {_IN_ENGLISH}")
        elif windows.REPLY.search(line):
            raise InputError(f"line {number} is a reply with no number; keep one log in a file")
        elif _FAILED_CALL.search(line) and (not call or "connect:" in line):
            probes.fail_call(number)
        are_totals_due = bool(_TITLE_OF_TOTALS.search(line) and call and _names_host(line, call))
    return probes


def _names_host(line: str, call: _Call) -> bool:
    """A script may draw such a line too."""
    return (call.host or "ping") in line


def _add_probe(
    probes: Probes, call: _Call | None, sequence: int, number: int, line: str
) -> _Call | None:
    if "DUP!" in line or "redirect" in line.lower():
        return call
    reply = REPLY.search(line)
    if not reply and re.search(r"bytes from|(ttl|hlim)=", line):
        raise InputError(f"line {number} is a reply with no time; delete it if it is cut off")
    place = call.place(sequence) if call else None
    answered = place is not None and place < len(probes.times) and probes.times[place] >= 0
    if reply and answered and line.endswith((")", "）")):  # DUP! in another language
        return call
    if call is None or place is None or (reply and answered):
        if call and sequence > 1:
            raise InputError(
                f"line {number}: the sequence numbers go back to {sequence}; "
                "give each call of ping its PING line, or a file of its own"
            )
        call, place = _Call(probes, sequence, call.host if call else None), len(probes.times)
    if place >= len(probes.times):
        probes.grow_to(place + 1, number)
    probes.most_in_a_call = max(probes.most_in_a_call, place + 1 - call.offset)
    if reply:
        probes.answer(place, reply[1], line)
        call.replies += 1
        if not call.host and (address := ADDRESS.search(line)):
            probes.hosts[address[0]] = None
    return call


def _close(probes: Probes, call: _Call, sent: int, received: int, number: int, line: str) -> None:
    """The totals are the check on all the rest, and show the last probes that were lost."""
    late = int(found[1]) if (found := _LATE.search(line)) else 0
    if received != call.replies + late:
        raise InputError(
            f"line {number} counts {received} replies, but {call.replies} stand above it; "
            f"{_IN_ENGLISH}"
        )
    if (numbered := len(probes.times) - call.offset) > sent:
        raise InputError(
            f"line {number} counts {sent} probes, but their numbers span {numbered}; {_IN_ENGLISH}"
        )
    probes.grow_to(call.offset + sent, number)
    probes.most_in_a_call = max(probes.most_in_a_call, sent)
    if sent > 1 and (elapsed := _ELAPSED.search(line)) and int(elapsed[1]):
        probes.intervals.append(int(elapsed[1]) / 1000 / (sent - 1))
    if late and received == sent:
        own = range(call.offset, len(probes.times))
        probes.late += [at for at in own if math.isnan(probes.times[at])]
    if late:
        fate = "have no time" if received == sent else "look like the lost ones, and count as such"
        probes.warnings.append(
            f"line {number} counts {late:,} replies that came after the wait time, which {fate}; "
            "record without -W to keep them"
        )
