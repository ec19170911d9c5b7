"""Finding, from a table's first rows, what parts its columns and where its header and data are."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import islice, pairwise

from aoi_gym.core.errors import InputError, unknown
from aoi_gym.core.words import folded_name
from aoi_gym.measurements.cells import NUMBER, is_missing, is_value, split_value, unit_of
from aoi_gym.measurements.other_formats import WHAT_IS_READ
from aoi_gym.measurements.rows import (
    BLANKS,
    COMMENT,
    MARKS,
    SPACES,
    Row,
    rows_of,
    with_units_joined,
)

ColumnName = str | int  # a header, or a number from 1

_TOP_ROWS, _PREAMBLE_ROWS = 500, 50
_COMMA_OR_TWO = 'if these are decimal commas, set decimal = ","; if they part columns, '


@dataclass(frozen=True)
class Layout:
    delimiter: str
    names: list[str]  # one for each column, and empty ones if there is no header
    header_line: int
    start: int  # the first line that can hold data

    def place(self, column: ColumnName | None) -> int:
        """Where a column is in a row, from 0."""
        width = len(self.names)
        if isinstance(column, str):
            wanted = folded_name(column)
            places = [at for at, name in enumerate(self.names) if folded_name(name) == wanted]
            if len(places) > 1:
                raise InputError(
                    f"line {self.header_line} has {len(places)} columns named {column!r}; "
                    "give the column's number instead"
                )
            if not places:
                raise _unknown_column(column, [name for name in self.names if name])
            return places[0]
        if column is None and width == 2 and self.names[1] and not self.names[0]:
            return 1  # R and pandas leave their row labels unnamed
        if column is None and width > 1:
            names = ", ".join(repr(name[:40]) for name in self.names[:30] if name)
            raise InputError(
                f"line {self.header_line or self.start} has {width} columns; say which one with "
                f"column = a number from 1 to {width}" + (f", or one of {names}" if names else "")
            )
        if column is not None and not 1 <= column <= width:
            raise InputError(f"there is no column {column}; give a number from 1 to {width}")
        return (column or 1) - 1

    def cells(self, row: Row) -> list[str]:
        if self.delimiter == SPACES and len(row.cells) > len(self.names):
            return with_units_joined(row.cells)
        return row.cells


def find_layout(
    text: str, column: ColumnName | None, decimal: str | None, delimiter: str | None
) -> Layout:
    tried = (*MARKS, *BLANKS) if not delimiter else BLANKS if delimiter == SPACES else [delimiter]
    tops = {
        each: list(
            islice(
                (row for row in rows_of(text, each, strict=False) if not row.is_blank), _TOP_ROWS
            )
        )
        for each in tried
    }
    if not isinstance(column, str):
        return _by_shape(tops, column, decimal)
    layout = _by_name(tops, column)
    if len(layout.names) == 1 and decimal is None and not delimiter:
        _refuse_hidden_counter([row for row in tops["\t"] if row.line >= layout.start])
    return layout


def is_unit_row(cells: list[str]) -> bool:
    if len(cells) > 1 and set(cells) <= {"", "-", "[-]"}:
        return True
    return any(map(unit_of, cells)) and not any(map(is_value, cells))


def _unknown_column(column: str, names: list[str]) -> InputError:
    if names:
        return InputError(unknown("column", column, dict.fromkeys(name[:80] for name in names)))
    return InputError(
        f"there is no header that could name {column!r}; give the column's number, from 1 and "
        "without quotes, or leave column out if there is only one"
    )


def _names(row: Row, delimiter: str, below: list[Row]) -> list[str]:
    names = with_units_joined(row.cells) if delimiter == SPACES else row.cells
    if row.is_comment and (marker := COMMENT.match(names[0])):
        first = names[0][marker.end() :].strip()
        names = [first, *names[1:]] if first or delimiter not in BLANKS else names[1:]
    # R writes no name above its quoted row names.
    quoted = row.text.startswith('"') and below and below[0].text.startswith('"')
    return ["", *names] if quoted and len(below[0].cells) == len(names) + 1 else names


def _by_name(tops: dict[str, list[Row]], column: str) -> Layout:
    wanted = folded_name(column)
    found: dict[tuple[str, ...], tuple[tuple[bool, bool, int], Layout, Row]] = {}
    for delimiter, top in tops.items():
        for index, row in enumerate(top):
            if wanted not in folded_name(" ".join(row.cells)):
                continue
            below = [each for each in top[index + 1 :] if not each.is_comment] or top[index + 1 :]
            names = _names(row, delimiter, below)
            if row.is_comment and folded_name(row.cells[0]) == wanted:
                names = row.cells
            if wanted not in (folded := [folded_name(name) for name in names]):
                continue
            layout = Layout(delimiter, names, row.line, row.next_line)
            fits = _fits(layout, folded.index(wanted), below)
            # Any sentence has spaces, so only the rows under it show that it is a header.
            if fits or delimiter not in BLANKS:
                rank = fits, delimiter not in BLANKS and not row.is_comment, len(names)
                found.setdefault((delimiter, str(row.is_comment), *names), (rank, layout, row))
    if not found:
        try:
            names = _by_shape(tops, 1, ".").names
        except InputError:
            top = tops.get(",") or next(iter(tops.values()))
            names = [cell for row in top[:3] for cell in row.cells if not NUMBER.match(cell)]
        raise _unknown_column(column, [name for name in names if name])
    # The widest row is the header; a narrower one is a title that repeats the column's name.
    _, layout, row = max(found.values(), key=lambda candidate: candidate[0])
    if NUMBER.fullmatch(wanted):
        _refuse_data_as_header(row, tops[layout.delimiter])
    return layout


def _fits(layout: Layout, place: int, below: list[Row]) -> bool:
    """Whether data follow this header."""
    for row in below:
        cells = layout.cells(row)
        if is_unit_row(cells) or (len(cells) < len(layout.names) and NUMBER.match(cells[0])):
            continue
        if (
            len(cells) <= place
            or any(cells[len(layout.names) :])
            or any(layout.names[len(cells) :])
        ):
            return False
        return is_value(cells[place]) or is_missing(cells[place])
    return False


def _refuse_data_as_header(row: Row, top: list[Row]) -> None:
    cells = [cell for cell in row.cells if cell]
    if '"' in row.text or (row == top[0] and cells == list(map(str, range(len(cells))))):
        return  # names in quotes, or those that pandas gives by default
    above = [each for each in top if each.line < row.line and len(each.cells) == len(row.cells)]
    if all(map(NUMBER.match, cells)) or (above and any(map(split_value, above[-1].cells))):
        raise InputError(
            f"line {row.line} looks like data, not like a header; give the column's number, from 1 "
            "and without quotes, or, if that line does hold names, put them in quotes"
        )


def _refuse_hidden_counter(rows: list[Row]) -> None:
    """`1,10` and `2,30` under one name may be a counter and a value."""
    rows = [row for row in rows if NUMBER.match(row.text.strip())]
    pairs = [re.fullmatch(r"\s*([0-9]{1,18}),[0-9]*\s*", row.text) for row in rows]
    if len(rows) < 2 or not all(pairs):
        return
    steps = {after - before for before, after in pairwise(int(pair[1]) for pair in pairs if pair)}
    if steps == {1} or (min(steps) > 0 and len(rows) >= (3 if len(steps) == 1 else 8)):
        raise InputError(
            f"line {rows[0].line}: {rows[0].text.strip()!r} could be one number or two; "
            f"{_COMMA_OR_TWO}give each column a name in the header"
        )


def _shape(rows: list[Row]) -> tuple[int, int]:
    """The usual width of the rows that hold a number, or else a duration, and how many have it."""
    widths = Counter(len(row.cells) for row in rows if any(map(split_value, row.cells)))
    widths = widths or Counter(len(row.cells) for row in rows if any(map(is_value, row.cells)))
    return max(widths.items(), key=lambda each: each[::-1], default=(0, 0))


def _delimiter(tops: dict[str, list[Row]], column: int | None, decimal: str | None) -> str:
    tried = [each for each in ("\t", ";", "|", ",", SPACES) if each in tops] or list(tops)
    shapes = {delimiter: _shape(tops[delimiter]) for delimiter in tried}
    most = max(count for _, count in shapes.values())
    if not most:
        raise InputError(f"there are no numbers in its first rows. {WHAT_IS_READ}")
    # Spaces also find numbers in titles and footers, so they need not have the most rows.
    likely = [key for key, (width, count) in shapes.items() if width > 1 and 2 * count > most]
    if not likely or len(shapes) == 1:
        return max(shapes, key=lambda key: shapes[key][1])
    commas = (cell for row in tops[SPACES] for cell in row.cells if "," in cell)
    if likely[0] != "," or decimal == "." or (column or 1) > shapes[SPACES][0]:
        return likely[0]
    if not all(split_value(cell) and cell[-1] != "," for cell in commas):
        return ","
    if decimal is None:
        row = next(row for row in tops[","] if "," in row.text)
        raise InputError(
            f"line {row.line}: {row.text.strip()[:40]!r} can be read in two ways; "
            f'{_COMMA_OR_TWO}set decimal = "." and column to the number of the one you want'
        )
    return SPACES


def _by_shape(tops: dict[str, list[Row]], column: int | None, decimal: str | None) -> Layout:
    plain = {key: [row for row in top if not row.is_comment] for key, top in tops.items()}
    if SPACES in plain:
        plain[SPACES] = [row._replace(cells=with_units_joined(row.cells)) for row in plain[SPACES]]
    delimiter = _delimiter(plain, column, decimal)
    rows, (width, _) = plain[delimiter], _shape(plain[delimiter])
    rows, place = rows[_count_preamble(rows, width) :], min(column or 1, width) - 1
    if width > 1 and not any(any(row.cells[1:]) for row in rows) and place == 0:
        rows, width = [row._replace(cells=row.cells[:1]) for row in rows], 1  # trailing delimiters

    def is_data(row: Row) -> bool:
        if row.cells == ["", *map(str, range(width - 1))] and row == rows[0]:
            return False  # the names that pandas gives by default
        if len(row.cells) != width:
            return bool(split_value(row.cells[0]))
        return bool(NUMBER.match(row.cells[place])) or any(map(split_value, row.cells))

    first = next((index for index, row in enumerate(rows) if is_data(row)), len(rows) - 1)
    while first and len(cells := rows[first - 1].cells) == width and is_missing(cells[place]):
        if first == 1 and cells[place].lower() in ("lost", "loss", "dropped", "failed"):
            break
        over_numbers = (
            a for a, b in zip(cells, rows[first].cells, strict=False) if NUMBER.match(b)
        )
        if not all(map(is_missing, over_numbers)):
            break  # a header or a title, with an empty cell
        first -= 1
    start = rows[first].line
    above = [row for row in tops[delimiter] if row.line < start]
    if len(above) > 1 and is_unit_row(above[-1].cells) and _is_bare(above[-1].cells):
        start = above.pop().line
    for header in [row for row in above if not row.is_comment][-1:] + above[-1:]:
        names = _names(header, delimiter, rows[first:])
        names = names if any(names[width:]) else names[:width]
        if width == 1 and not header.is_comment and re.search(r"^#|(^|[\s<>~])\d", header.text):
            raise _header_or_data(header)
        if len(names) == width:
            return Layout(delimiter, names, header.line, start)
    _refuse_title_as_data(rows[first:])
    return Layout(delimiter, [""] * width, 0, start)


def _count_preamble(rows: list[Row], width: int) -> int:
    """The rows above the header that describe the site, and are shaped unlike the data."""
    shapes = [tuple(bool(split_value(cell)) for cell in row.cells) for row in rows[:_PREAMBLE_ROWS]]
    for at, (own, below) in enumerate(pairwise(shapes)):
        is_header = len(own) == width > 1 and not any(own)
        names = [cell for cell in rows[at].cells if not is_missing(cell)]
        if is_header and len(names) > 1 and len(below) == width and any(below):
            # One such row may be data, so it takes two names over numbers to pass it over.
            alike = [shape for shape in shapes[:at] if len(shape) == width and any(shape)]
            is_sure = not alike or (len(alike) == 1 and alike[0] != below and sum(below) > 1)
            if is_sure and any(map(any, shapes[:at])) and not is_unit_row(rows[at].cells):
                return at
    return 0


def _is_bare(cells: list[str]) -> bool:
    return all(unit_of(cell) or len(cell) < 2 for cell in cells)


def _refuse_title_as_data(rows: list[Row]) -> None:
    numbered = [bool(NUMBER.match(row.cells[0]) or is_missing(row.cells[0])) for row in rows[:5]]
    if len(numbered) > 1 and not numbered[0] and all(numbered[1:]):
        raise _header_or_data(rows[0])


def _header_or_data(row: Row) -> InputError:
    return InputError(
        f"line {row.line} could be a header or data; if it is a title, set skip_rows = {row.line}, "
        "and if it is a header, give the column's name"
    )
