"""Naming the formats that are not read, so that a refusal gives its cause."""

import re
from itertools import islice
from pathlib import Path

from aoi_gym.core.errors import InputError
from aoi_gym.core.files.text import numbered_lines

WHAT_IS_READ = "aoi-gym reads text: a table with a row for each measurement, or the output of ping"

_TOP_LINES = 50
_FIRST_BYTES = {
    rb"\x1f\x8b": "compressed with gzip; unpack it first",
    rb"BZh[1-9]1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf": "compressed; unpack it first",
    rb"PK\x03\x04": "an Excel workbook or a zip archive; save it as CSV, or unpack it",
    rb"\xd0\xcf\x11\xe0": "an Excel workbook; save it as CSV",
    rb"[\xd4\x4d]..\xa1|\xa1\xb2[\xc3\x3c]|\n\r\r\n.{4}(M<\+\x1a|\x1a\+<M)": (
        "a packet capture; export its fields as CSV"
    ),
}
_LINES = {
    r"^(\S+ )?\S+ +: (\[\d+\], |xmt/rcv/%loss|([\d.]+|-)( ([\d.]+|-))+$)": (
        "the output of fping; put its round trips in a column, with NA for each loss"
    ),
    r"^seq=\d+ +rtt=\S+ +rd=|^\[Connecting\] connecting to ": (
        "the output of irtt; put its round trips in a column, with NA for each loss"
    ),
    r"^\[ *ID\] Interval\s+Transfer": (
        "the output of iperf3 or iperf, a summary of each interval; record single packets instead"
    ),
    r'^\s*\[?\s*\{\s*("|$)': "JSON; save its records as CSV",
}
_MTR_HEADER = re.compile(r"\b(Avg\W+Best|Best\W+Avrg)\W+Wrst\b")


def refuse_binary(path: Path) -> None:
    """Some of these would decode as text, and then be refused for the wrong reason."""
    try:
        if not path.is_file():
            return
        with path.open("rb") as file:
            start = file.read(16)
    except OSError:
        return  # reading it as text says why
    for sign, what in _FIRST_BYTES.items():
        if re.match(sign, start, re.DOTALL):
            raise InputError(f"{path}: this file is {what}. {WHAT_IS_READ}")


def refuse_summary(text: str) -> None:
    """It would read well, as a table of hops."""
    if any(map(_MTR_HEADER.search, _top_lines(text))):
        raise InputError(
            "this is a report of mtr, a summary with a row for each hop; ping the last hop "
            f"instead. {WHAT_IS_READ}"
        )


def refuse_other_log(text: str) -> None:
    """For a text that could not be read."""
    lines = _top_lines(text)
    for sign, what in _LINES.items():
        if any(re.search(sign, line) for line in lines):
            raise InputError(f"this is {what}. {WHAT_IS_READ}") from None


def _top_lines(text: str) -> list[str]:
    return [line[:200].rstrip() for _, line in islice(numbered_lines(text.lstrip()), _TOP_LINES)]
