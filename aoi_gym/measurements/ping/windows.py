"""Windows prints one line for each probe, and numbers none."""

import re

from aoi_gym.core.errors import InputError
from aoi_gym.measurements.ping.probes import ADDRESS, TIME, Probes, lines_of

START = re.compile("Pinging .* bytes of data")
REPLY = re.compile(
    rf"(?:=[0-9]+ (?:\([^()]*\) )?[^\s=<]+ ?|: [^\s=<]+ ?){TIME}(?: TTL=[0-9]+)?\s*$", re.IGNORECASE
)
_ENGLISH = re.compile("Reply from|Pinging|Request timed out", re.IGNORECASE)
_LOSS = re.compile(
    r"request timed out|unreachable|general failure|transmit failed|reply from|hardware error"
    r"|no resources|needs to be fragmented",
    re.IGNORECASE,
)
_FAILED_CALL = re.compile("could not find host", re.IGNORECASE)
# Another code page turns even the commas into other signs.
_TOTALS = re.compile(r"= ?([0-9]{1,15})[^0-9=]+= ?[0-9]+[^0-9=]+= ?[0-9]+(?: ?\(|\s*$)")
_TIMEOUT_SECONDS = 4


def _may_be_a_loss(line: str) -> bool:
    """In another language, a sentence is taken for a loss if the totals then agree."""
    is_other = line.endswith((":", "：")) or any(sign in line for sign in "=%>")
    return line.endswith((".", "。")) or not (line.isascii() or is_other)


def read_probes(text: str) -> Probes:
    probes, is_english = Probes(), bool(_ENGLISH.search(text))
    counted = sent_before = losses = 0
    guessed = None
    for number, line in lines_of(text):
        reply = REPLY.search(line)
        if (reply or line.endswith(":")) and (address := ADDRESS.search(line)):
            probes.hosts[address[0]] = None
        if reply:
            probes.grow_to(len(probes.times) + 1, number)
            probes.answer(-1, reply[1], line)
        elif totals := _TOTALS.search(line):
            sent, shown = int(totals[1]), len(probes.times) - counted
            # After Ctrl-Break, the totals go on from those before.
            if shown not in (sent, sent - sent_before):
                raise InputError(
                    f"line {number} counts {sent} probes, but {shown} stand above it; "
                    "give the whole output of ping"
                )
            counted, sent_before, guessed = len(probes.times), sent, None
            probes.most_in_a_call = max(probes.most_in_a_call, sent)
        elif "bytes=" in line.lower():
            raise InputError(f"line {number} is a reply with no time; delete it if it is cut off")
        elif _FAILED_CALL.search(line):
            probes.fail_call(number)
        elif _LOSS.search(line) or (not is_english and _may_be_a_loss(line)):
            guessed = guessed or (None if _LOSS.search(line) else number)
            probes.grow_to(len(probes.times) + 1, number)
            losses += 1
    if guessed:
        raise InputError(
            f"line {guessed} may report a lost probe; keep ping's closing statistics, which tell"
        )
    if 0 < losses < len(probes.times) and probes.most_in_a_call != 1:
        down = (1 + _TIMEOUT_SECONDS) * losses
        probes.series_warnings.append(
            f"Windows waits up to {_TIMEOUT_SECONDS} s for a lost probe, so the probes are not "
            f"evenly spaced, and the link may have been down for up to "
            f"{down / (down + len(probes.times) - losses):.0%} of the time; "
            "ping on Linux or macOS keeps its pace"
        )
    return probes
