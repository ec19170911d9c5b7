"""Reading what `ping` prints on Linux, macOS and Windows, in any language."""

from itertools import islice

from aoi_gym.measurements.column import Measurements
from aoi_gym.measurements.ping import numbered, windows
from aoi_gym.measurements.ping.probes import lines_of

_TOP_LINES = 500


def first_ping_line(text: str) -> int | None:
    """The first line that only ping would print, if one is near the top."""
    signs = (numbered.START, numbered.REPLY, windows.START, windows.REPLY)
    top = islice(lines_of(text), _TOP_LINES)
    return next((at for at, line in top if any(sign.search(line) for sign in signs)), None)


def read_ping(text: str) -> Measurements:
    """Each probe's round trip in milliseconds. Windows' `time<1ms` counts as 1."""
    signs = (numbered.SEQUENCE, numbered.START)
    is_numbered = any(sign.search(line) for _, line in lines_of(text) for sign in signs)
    return (numbered if is_numbered else windows).read_probes(text).measurements()
