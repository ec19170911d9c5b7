"""Reading one column of numbers from a table or a log, as people and their programs save them."""

import math
import re
from array import array
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice

import numpy as np

from aoi_gym.errors import InputError, unknown
from aoi_gym.files import cells
from aoi_gym.files.doubts import doubt_histogram, doubt_last_rows
from aoi_gym.files.layout import ColumnName, Layout, find_layout
from aoi_gym.files.measurements import Measurements
from aoi_gym.files.ping import first_ping_line, read_ping
from aoi_gym.files.table_body import Body
from aoi_gym.files.text import PathLike, numbered_lines, read_text
from aoi_gym.limits import MAX_MEASUREMENT_BYTES

_COUNTS = re.compile(
    r"\b(counts?|freq|frequency|weights?|occurrences|probability|share|fraction|density|hits)\b"
    r"|^(n|samples|packets|percent|%)$"
)
_CUMULATIVE = re.compile(r"\b(cum|cumulative|cumul|c?cdf|ecdf|percentile|quantile)|totalcount")


def read_column(
    path: PathLike, column: ColumnName | None = None, decimal: str | None = None
) -> list[float]:
    """Every number in a column, given by its header or its number from 1. None may be missing.

    `decimal` ("." or ",") settles a column in which 1,250 could be one and a quarter.
    """
    measured = read_measurements(path, column, decimal)
    if len(gaps := np.flatnonzero(np.isnan(measured.values))):
        raise InputError(f"{path}: {measured.describe_gap(gaps[0])}; fill it in or delete the row")
    return measured.values.tolist()


def read_measurements(
    path: PathLike,
    column: ColumnName | None = None,
    decimal: str | None = None,
    unit: str | None = None,
    weights: ColumnName | bool | None = False,
) -> Measurements:
    """A column of a table, or the times in the output of ping.

    Times that carry their own unit are converted to `unit`. `weights` is the column that counts
    each row; with None, a table that seems to need one is refused.
    """
    text = read_text(path, MAX_MEASUREMENT_BYTES)
    with naming(path):
        if not _is_ping(text, column):
            return _read_table(path, text, column, decimal, unit, weights)
        if column is not None and cells.folded_name(str(column)) != "time":
            raise InputError(
                f"this is the output of ping, so: {unknown('column', column, ['time'])}"
            )
        if weights:
            raise InputError("this is the output of ping, which has no weights; leave them out")
        return read_ping(text)


@contextmanager
def naming(path: PathLike) -> Iterator[None]:
    """Put the file's name before any refusal."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _is_ping(text: str, column: ColumnName | None) -> bool:
    if (first := first_ping_line(text)) is None:
        return False
    # A table may quote ping in its title or in a column of remarks.
    top = (re.split("[\t;,|]", line) for _, line in islice(numbered_lines(text), first + 20))
    names = {cells.folded_name(cell).strip('"') for row in top for cell in row}
    return not isinstance(column, str) or cells.folded_name(column) not in names


def _read_table(
    path: PathLike,
    text: str,
    column: ColumnName | None,
    decimal: str | None,
    unit: str | None,
    weights: ColumnName | bool | None,
) -> Measurements:
    layout = find_layout(text, column, decimal)
    place = layout.place(column)
    names = [cells.folded_name(name) for name in layout.names]
    if weights is None:
        counts = (at for at, name in enumerate(names) if _COUNTS.search(name) and at != place)
        beside = next((at for at in counts if not _CUMULATIVE.search(names[at])), None)
    else:
        beside = None if weights is False else layout.place(weights)
    unit_beside = names[place + 1 : place + 2] in (["unit"], ["units"])

    body = Body(text, layout, place)
    lines, texts, others = array("q"), [], []
    odd_from = 0  # from here to the end, rows lack the number that the others start with
    for line, row in body:
        has_unit = (
            unit_beside and cells.NUMBER.fullmatch(row[place]) and cells.time_unit(row[place + 1])
        )
        lines.append(line)
        texts.append(f"{row[place]} {row[place + 1]}" if has_unit else row[place])
        if beside is not None:
            others.append(row[beside])
        if cells.NUMBER.match(row[0]) and odd_from == len(texts) - 1:
            odd_from += 1
        elif cells.NUMBER.match(row[0]):
            odd_from = -1
    if not texts:
        raise InputError(f"the column {layout.names[place] or place + 1!r} holds no values")

    stated, stated_line = cells.unit_in_name(layout.names[place]), layout.header_line
    if body.unit_row and (under := _unit_under(body.unit_row.cells, layout, place)):
        if stated not in (None, under):
            raise InputError(f"line {body.unit_row.line} says {under}, but the header {stated}")
        stated, stated_line = under, body.unit_row.line
    values, units = _numbers(lines, texts, decimal, layout)
    measured = Measurements(
        values,
        np.array(lines),
        lambda at: (
            f"line {lines[at]}: {texts[at]!r} is not a number"
            if texts[at]
            else f"line {lines[at]} has no value"
        ),
        layout.names[place],
        stated,
        stated_line,
        blank_line=body.blank_line,
    )
    if units:
        measured = _in_one_unit(measured, units, unit)
    if place > 0 and 2 <= odd_from < len(texts):
        doubt_last_rows(path, measured, odd_from)
    if weights is None:
        doubt_histogram(path, measured, layout, beside, others)
    elif beside is not None:
        return replace(measured, weights=_weights(lines, others, decimal, layout, beside, place))
    return measured


def _unit_under(row: list[str], layout: Layout, place: int) -> str | None:
    if len(row) == len(layout.names):
        return cells.unit_of(row[place])
    units = {unit for cell in row if (unit := cells.unit_of(cell))}
    if len(units) > 1:
        raise InputError("the row of units has gaps; give each column a unit, or a - for none")
    return units.pop() if units else None


def _numbers(
    lines: "array[int]", texts: list[str], decimal: str | None, layout: Layout
) -> tuple[np.ndarray, dict[str, "array[int]"]]:
    """The values, with NaN for none, and the places of those that carry each unit."""
    written = zip(lines, map(cells.split_value, texts), strict=True)
    mark = decimal or cells.decimal_mark(((at, v[0]) for at, v in written if v), layout.delimiter)
    values = np.full(len(texts), np.nan)
    units: dict[str, array[int]] = {}
    for at, value in enumerate(map(cells.split_value, texts)):
        if value:
            # In a lone column, 1,250.5 may be two values under a header that lacks a name.
            grouping = bool(decimal) or (len(layout.names) > 1 and mark in value[0])
            values[at] = number = cells.to_float(lines[at], value[0], mark, grouping)
            if math.isinf(number):
                raise InputError(f"line {lines[at]}: {texts[at][:40]!r} is not finite; correct it")
            if value[1]:
                units.setdefault(value[1], array("q")).append(at)
    return values, units


def _in_one_unit(
    measured: Measurements, units: dict[str, "array[int]"], wanted: str | None
) -> Measurements:
    first = next(iter(units))
    line = int(measured.lines[units[first][0]])
    if not units.keys() <= cells.MILLISECONDS.keys():
        if len(units) > 1:
            raise InputError(f"the column mixes {' and '.join(units)}; convert it to one unit")
        return replace(measured, unit=first, unit_line=line)
    bare = measured.values > 0
    for places in units.values():
        bare[places] = False
    if bare.any() and measured.unit not in cells.MILLISECONDS and list(units) != [wanted]:
        raise InputError(
            f"line {measured.lines[bare][0]} has no unit, but line {line} is in {first}; "
            "give every value its unit"
        )
    target = (measured.unit if bare.any() else None) or wanted or first
    target = target if target in cells.MILLISECONDS else first
    values = measured.values.copy()
    for unit, places in units.items():
        values[places] *= cells.MILLISECONDS[unit] / cells.MILLISECONDS[target]
    unit_line = measured.unit_line if bare.any() else line
    return replace(measured, values=values, unit=target, unit_line=unit_line)


def _weights(
    lines: "array[int]", texts: list[str], decimal: str | None, layout: Layout, at: int, place: int
) -> np.ndarray:
    if at == place:
        raise InputError("column and weights are the same; name the column that counts each row")
    if _CUMULATIVE.search(cells.folded_name(layout.names[at])):
        raise InputError(
            f"{layout.names[at]!r} is cumulative; weights must count each row by itself, "
            "so add a column of its differences"
        )
    weights, _ = _numbers(lines, texts, decimal, layout)
    if len(wrong := np.flatnonzero(~(weights >= 0))):
        raise InputError(
            f"line {lines[wrong[0]]}: the weight {texts[wrong[0]][:40]!r} "
            "should be a number of at least 0"
        )
    if not weights.any():
        raise InputError("every weight is 0; name the column that counts each row")
    return weights / weights.max()
