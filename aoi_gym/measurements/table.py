"""Reading one column of numbers from a table, as people and their programs save them."""

import math
import re
from array import array
from dataclasses import dataclass, field, replace
from itertools import chain, islice

import numpy as np

from aoi_gym.core.errors import InputError
from aoi_gym.measurements import cells
from aoi_gym.measurements.clock import ClockFormat, clock_format
from aoi_gym.measurements.column import Measurements, Request, is_given
from aoi_gym.measurements.counter import (
    doubt_frame_number,
    is_counter,
    is_counter_name,
    skips_numbers,
)
from aoi_gym.measurements.doubts import doubt_first_row, doubt_histogram, doubt_last_rows
from aoi_gym.measurements.layout import Layout, find_layout
from aoi_gym.measurements.selection import Selection
from aoi_gym.measurements.table_body import Body

_COUNTS = re.compile(
    r"\b(counts?|freq|frequency|weights?|occurrences|probability|share|fraction|density|hits)\b"
    r"|^(n|samples|packets|percent|%)$"
)
_CUMULATIVE = re.compile(r"\b(cum|cumulative|cumul|c?cdf|ecdf|percentile|quantile)|totalcount")
_TOP_ROWS, _MOST_CLOCKS = 500, 3


@dataclass
class _Cells:
    """Of the column that is read, and of those `beside` it that say something about it."""

    beside: dict[int, list[str]]
    own: list[str] = field(default_factory=list)
    lines: "array[int]" = field(default_factory=lambda: array("q"))
    odd_from: int = 0  # from here to the end, rows lack the number that the others start with

    def add(self, line: int, row: list[str], place: int, unit_beside: bool) -> None:
        cell = row[place]
        has_unit = unit_beside and cells.NUMBER.fullmatch(cell) and cells.time_unit(row[place + 1])
        if cells.NUMBER.match(row[0]):
            self.odd_from = self.odd_from + 1 if self.odd_from == len(self.own) else -1
        self.lines.append(line)
        self.own.append(f"{cell} {row[place + 1]}" if has_unit else cell)
        for at, others in self.beside.items():
            others.append(row[at])


def read_table(text: str, request: Request) -> Measurements:
    column = request.column or request.sequence or None
    layout = find_layout(text, column, request.decimal, request.delimiter)
    names = [cells.folded_name(name) for name in layout.names]
    place = _place(layout, column, request)
    selection = Selection(request.where, layout)
    body = Body(text, layout, place, selection)
    rows = iter(body)
    if not (top := list(islice(rows, _TOP_ROWS))):
        raise InputError(f"the column {layout.names[place] or place + 1!r} holds no values")

    counts = (at for at, n in enumerate(names) if _COUNTS.search(n) and not _CUMULATIVE.search(n))
    weights = _beside(layout, request.weights, [at for at in counts if at != place])
    counters = [at for at, name in enumerate(names) if is_counter_name(name) and at != place]
    counter = _beside(layout, request.sequence, counters)
    top_rows = [row for _, row in top]
    first = [cells.first_given(own) for own in zip(*top_rows, strict=True)]
    formats = _clock_formats(layout, request.time, first, place)
    sequence = counter if is_given(request.sequence) else None
    senders = selection.sender_columns(top_rows, taken=(place, sequence))
    found = _Cells({at: [] for at in (weights, counter, *formats, *senders) if at is not None})
    unit_beside = names[place + 1 : place + 2] in (["unit"], ["units"])
    for line, row in chain(top, rows):
        found.add(line, row, place, unit_beside)

    measured = _values(found, body, layout, place, request)
    warnings = []
    if not layout.header_line and request.skip_rows is None:
        warnings = doubt_first_row(top[0][0], top_rows)
        measured = replace(measured, starts_oddly=bool(warnings))
    if place > 0 and 2 <= found.odd_from < len(found.own):
        warnings += doubt_last_rows(measured, found.odd_from)
    weighing = [] if weights is None else found.beside[weights]
    if request.weights is None:
        warnings += doubt_histogram(measured, layout, weights, weighing)
    elif weights is not None:
        shares = _weights(found.lines, weighing, request.decimal, layout, weights, place)
        measured = replace(measured, weights=shares)
    clocks = [f.clock(_label(layout, at), found.beside[at]) for at, f in formats.items()]
    numbers = None
    if sequence is not None:
        numbers = _sequence(found.lines, found.beside[sequence], request.decimal, layout)
        warnings += filter(None, [doubt_frame_number(layout.names[sequence])])
    elif counter is not None:
        doubts = _doubt_counter(layout.names[counter], found.beside[counter], measured, selection)
        measured = replace(measured, series_warnings=doubts)
    pooling = {layout.names[at]: selection.doubt_pooling(at, found.beside[at]) for at in senders}
    measured = replace(measured, warnings=tuple(warnings)).of_one_sender(pooling, numbers)
    if sequence == place:
        request = request._replace(column=None)
    return measured.in_time(request, numbers, clocks)


def _label(layout: Layout, place: int) -> str:
    return repr(layout.names[place]) if layout.names[place] else f"column {place + 1}"


def _place(layout: Layout, column: str | int | None, request: Request) -> int:
    counter = next(filter(is_counter_name, layout.names), None)
    try:
        return layout.place(column)
    except InputError as error:
        if column is None and counter and request.sequence is None:
            raise InputError(
                f'{error}; or, if it counts packets, set sequence = "{counter}"'
            ) from None
        raise


def _beside(layout: Layout, column: str | int | None, likely: list[int]) -> int | None:
    if column is None:
        return likely[0] if likely else None
    return None if column is False else layout.place(column)


def _clock_formats(
    layout: Layout, time: str | int | None, first: list[str], place: int
) -> dict[int, ClockFormat]:
    """By the column's place, with the likeliest first."""
    if is_given(time):
        at = layout.place(time)
        if not (form := clock_format(layout.names[at], first[at], is_stated=True)):
            raise InputError(
                f"the time begins with {first[at][:40]!r}; give a column of seconds, of times "
                "such as 13:05:00, or of dates such as 2024-03-01 13:05:00"
            )
        return {at: form}
    forms = enumerate(map(clock_format, layout.names, first)) if time is None else ()
    ranked = sorted(((at, f) for at, f in forms if f and at != place), key=lambda e: e[1].rank)
    return dict(ranked[:_MOST_CLOCKS])


def _values(
    found: _Cells, body: Body, layout: Layout, place: int, request: Request
) -> Measurements:
    lines, texts = found.lines, found.own
    stated, stated_line = cells.unit_in_name(layout.names[place]), layout.header_line
    if body.unit_row and (under := _unit_under(body.unit_row.cells, layout, place)):
        if stated not in (None, under):
            raise InputError(f"line {body.unit_row.line} says {under}, but the header {stated}")
        stated, stated_line = under, body.unit_row.line
    values, units = _numbers(lines, texts, request.decimal, layout, request.takes_durations)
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
    return _in_one_unit(measured, units, request.unit) if units else measured


def _whole_numbers(texts: list[str]) -> np.ndarray:
    return np.array([float(text) if text.isdecimal() else np.nan for text in texts])


def _doubt_counter(
    name: str, texts: list[str], measured: Measurements, selection: Selection
) -> tuple[str, ...]:
    """A counter that the user did not name is only a check."""
    numbers = _whole_numbers(texts)
    if not (is_counter(name, numbers) and skips_numbers(numbers)):
        return ()
    if selection and np.array_equal(np.diff(numbers), np.diff(measured.lines)):
        return ()  # it skips only the rows that were left out
    return (
        f'{name!r} skips numbers; if lost packets have no row, set sequence = "{name}", '
        "and if it counts something else, sequence = false",
    )


def _sequence(
    lines: "array[int]", texts: list[str], decimal: str | None, layout: Layout
) -> np.ndarray:
    numbers = _whole_numbers(texts)
    for at in np.flatnonzero(np.isnan(numbers)).tolist():
        if not (cells.is_missing(texts[at]) or cells.NUMBER.fullmatch(texts[at])):
            raise InputError(f"line {lines[at]}: {texts[at][:40]!r} is no sequence number")
    return _numbers(lines, texts, decimal, layout)[0] if np.isnan(numbers).any() else numbers


def _unit_under(row: list[str], layout: Layout, place: int) -> str | None:
    if len(row) == len(layout.names):
        return cells.unit_of(row[place])
    units = {unit for cell in row if (unit := cells.unit_of(cell))}
    if len(units) > 1:
        raise InputError("the row of units has gaps; give each column a unit, or a - for none")
    return units.pop() if units else None


def _numbers(
    lines: "array[int]",
    texts: list[str],
    decimal: str | None,
    layout: Layout,
    takes_durations: bool = False,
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
        elif (seconds := cells.duration_seconds(texts[at])) is not None:
            if not takes_durations:
                raise InputError(f"line {lines[at]}: {texts[at]!r} is a time; name another column")
            values[at] = seconds
            units.setdefault("s", array("q")).append(at)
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
