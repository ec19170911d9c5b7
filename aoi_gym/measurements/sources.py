"""Choosing the reader for a source of measurements."""

import re
from itertools import islice
from typing import Any

from aoi_gym.core.errors import InputError, unknown
from aoi_gym.core.files.text import numbered_lines
from aoi_gym.core.words import folded_name
from aoi_gym.measurements.arrays import read_array
from aoi_gym.measurements.column import Measurements, Request, is_given
from aoi_gym.measurements.other_formats import refuse_other_log, refuse_summary
from aoi_gym.measurements.ping import first_ping_line, read_ping
from aoi_gym.measurements.table import read_table


def read_measurements(source: Any, request: Request) -> Measurements:
    """`source` is the text of a table or of ping's output, or else an array."""
    if not isinstance(source, str):
        return read_array(source, request)
    for key in ("column", "weights", "sequence", "time"):
        if not isinstance(getattr(request, key), str | int | None):
            raise InputError(f"beside a file, {key} is a header or a column's number from 1")
    text = _without_first_lines(source, request.skip_rows or 0)
    if not request.delimiter and _is_ping(text, request.column or request.sequence):
        return _read_ping(text, request)
    refuse_summary(text)
    try:
        return read_table(text, request)
    except InputError:
        refuse_other_log(text)
        raise


def _read_ping(text: str, request: Request) -> Measurements:
    if request.where:
        raise InputError(
            "this is the output of ping, which has no columns for where; "
            "give each host a file of its own"
        )
    if request.column is not None and folded_name(str(request.column)) != "time":
        raise InputError(
            f"this is the output of ping, so: {unknown('column', request.column, ['time'])}"
        )
    for key in ("weights", "sequence", "time"):
        if is_given(getattr(request, key)):
            raise InputError(f"this is the output of ping, which needs no {key}; leave that out")
    return read_ping(text)


def _without_first_lines(text: str, count: int) -> str:
    """They are left blank, so that the others keep their numbers."""
    if count > text.rstrip().count("\n"):
        raise InputError(f"skip_rows = {count} leaves no line to read")
    return "\n" * count + text.split("\n", count)[-1]


def _is_ping(text: str, column: object) -> bool:
    if (first := first_ping_line(text)) is None:
        return False
    # A table may quote ping in its title or in a column of remarks.
    top = (re.split("[\t;,|]", line) for _, line in islice(numbered_lines(text), first + 20))
    names = {folded_name(cell).strip('"') for row in top for cell in row}
    return not isinstance(column, str) or folded_name(column) not in names
