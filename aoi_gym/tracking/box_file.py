"""Reading a text file with one line per frame: a box, four corners, or a VOT mask."""

import csv
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from aoi_gym.core.errors import InputError
from aoi_gym.core.files.text import PathLike, read_text
from aoi_gym.tracking.geometry import MAX_COORDINATE, NO_BOX, Boxes

_NUMBER = re.compile(r"[+-]?([0-9]+([.,][0-9]*)?|[.,][0-9]+)(e[+-]?[0-9]+)?|[+-]?nan")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9][.,][0-9]{3}")
_MASK = re.compile(r"m[0-9]+")
_CORNERS = ("x1", "y1", "x2", "y2", "x3", "y3", "x4", "y4")
_EDGES = _CORNERS[:4]
_SIZE = ("x1", "y1", "w", "h")
_SYNONYMS = {
    **dict.fromkeys(("x", "left", "xmin"), "x1"),
    **dict.fromkeys(("y", "top", "ymin"), "y1"),
    **dict.fromkeys(("right", "xmax"), "x2"),
    **dict.fromkeys(("bottom", "ymax"), "y2"),
    "width": "w",
    "height": "h",
}

Box = tuple[float, ...]


class _Row(NamedTuple):
    line: int
    cells: list[str]
    delimiter: str


def read_boxes(path: PathLike, frames: int) -> Boxes:
    """The boxes of a video of `frames` frames, in the file's own coordinates.

    There may be fewer boxes than frames, if no line that was passed over could be a frame's.
    """
    text = read_text(path)
    with _naming(path):
        rows = list(_rows(text))
        header, rows = _below_header(rows)
        layout = None
        if header:
            layout, rows = _named_columns(header, rows)
        _check_decimal_marks(rows)
        boxes = []
        for row in rows:
            with _naming(f"line {row.line}"):
                boxes.append(_box(row.cells, layout))
        _check_count(rows, frames, first_line=header.line + 1 if header else 1)
    return np.array(boxes, float).reshape(-1, 4)


@contextmanager
def _naming(place: object) -> Iterator[None]:
    try:
        yield
    except (InputError, csv.Error) as error:
        raise InputError(f"{place}: {error}") from None


def _rows(text: str) -> Iterator[_Row]:
    plain = unicodedata.normalize("NFKC", text).lower().replace("−", "-")
    for line, content in enumerate(plain.split("\n"), start=1):
        # Each line has its own separator, as in some of OTB's files.
        delimiter = next((mark for mark in ";\t|," if mark in content.strip()), " ")
        with _naming(f"line {line}"):
            reader = csv.reader([content.strip()], delimiter=delimiter, skipinitialspace=True)
            cells = [cell.strip() for cell in next(reader)]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield _Row(line, cells, delimiter)


def _column_names(row: _Row) -> list[str]:
    plain = (re.sub(r"[(\[].*|[\s_#-]", "", cell) for cell in row.cells)
    return [_SYNONYMS.get(name, name) for name in plain]


def _layout(names: list[str]) -> tuple[str, ...] | None:
    return next((known for known in (_CORNERS, _SIZE, _EDGES) if set(known) <= set(names)), None)


def _below_header(rows: list[_Row]) -> tuple[_Row | None, list[_Row]]:
    """The header, if there is one, and the rows that are neither it nor a title."""
    for place, row in enumerate(rows):
        if _layout(_column_names(row)):
            return row, rows[place + 1 :]
        if 2 * sum(bool(_NUMBER.fullmatch(cell)) for cell in row.cells) > len(row.cells):
            above = rows[place - 1]
            if place and len(above.cells) == len(row.cells) > 1:
                raise InputError(
                    f"line {above.line} is neither a box nor a known header; "
                    "name the columns x, y, w, h or xmin, ymin, xmax, ymax"
                )
            return None, rows[place:]
    if rows:
        raise InputError(f"line {rows[0].line} is not a box such as 10,20,30,40, nor is any other")
    return None, []


def _named_columns(header: _Row, rows: list[_Row]) -> tuple[tuple[str, ...], list[_Row]]:
    """The layout that the header names, and the rows cut down to those columns."""
    names = _column_names(header)
    layout = _layout(names)
    assert layout
    if any(names.count(name) > 1 for name in layout):
        raise InputError(f"line {header.line} names a coordinate twice")
    picked = []
    for row in rows:
        if len(row.cells) > len(names):
            raise InputError(
                f"line {row.line} has {len(row.cells)} cells and the header {len(names)}; "
                "if its numbers have decimal commas, separate the columns with semicolons"
            )
        cells = row.cells + [""] * (len(names) - len(row.cells))
        picked.append(row._replace(cells=[cells[names.index(name)] or "nan" for name in layout]))
    if "frame" in names:
        _check_frame_numbers(rows, names.index("frame"))
    return layout, picked


def _check_frame_numbers(rows: list[_Row], place: int) -> None:
    cells = ["".join(row.cells[place : place + 1]) for row in rows]
    numbers = [float(cell.replace(",", ".")) if _NUMBER.fullmatch(cell) else None for cell in cells]
    first = 0 if numbers[:1] == [0] else 1
    for expected, (row, number) in enumerate(zip(rows, numbers, strict=True), start=first):
        if number != expected:
            raise InputError(
                f"line {row.line} should be frame {expected}: frames count up from 0 or 1, "
                "with NaN for the box where the object is absent"
            )


def _check_decimal_marks(rows: list[_Row]) -> None:
    marked = {
        mark: [
            (row, cell)
            for row in rows
            for cell in row.cells
            if mark in cell and _NUMBER.fullmatch(cell)
        ]
        for mark in ".,"
    }
    if marked["."] and marked[","]:
        raise InputError(
            f"line {marked['.'][0][0].line} has a decimal point and line {marked[','][0][0].line} "
            "a decimal comma; use one of them, and no thousands separators"
        )
    # Semicolons come from regions in which a point groups thousands.
    doubtful = marked[","] or [(row, cell) for row, cell in marked["."] if row.delimiter == ";"]
    if doubtful and all(_MAYBE_THOUSANDS.fullmatch(cell) for _, cell in doubtful):
        row, cell = doubtful[0]
        raise InputError(
            f"line {row.line}: {cell!r} could have decimals or a thousands separator; "
            "save the file without thousands separators, or with two decimals"
        )


def _box(cells: list[str], layout: tuple[str, ...] | None) -> Box:
    if _MASK.fullmatch(cells[0]):
        return _around_mask(
            [_number(cell, MAX_COORDINATE**2) for cell in [cells[0][1:], *cells[1:]]]
        )
    values = np.array([_number(cell, MAX_COORDINATE) for cell in cells])
    if cells in (["0"], ["nan"]):
        return NO_BOX
    if len(values) not in (4, 8):
        raise InputError(
            f"{len(values)} numbers, where a box has 4 (x, y, w, h) or 8 (four corners); "
            "other columns need a header"
        )
    if np.isnan(values).all() or (values == -1).all():
        return NO_BOX
    if np.isnan(values).any():
        raise InputError("part of the box is missing; for an absent object leave out all of it")
    if len(values) == 8:
        corners = values.reshape(4, 2)
        values = np.r_[corners.min(axis=0), np.ptp(corners, axis=0)]
    elif layout == _EDGES:
        values[2:] -= values[:2]
    if (values[2:] < 0).any():
        raise InputError("the box has a negative width or height")
    return tuple(values) if values[2:].all() else NO_BOX


def _number(cell: str, most: float) -> float:
    if not _NUMBER.fullmatch(cell):
        raise InputError(f"{cell[:40]!r} is not a number")
    value = float(cell.replace(",", "."))
    if abs(value) > most:
        raise InputError(f"{cell[:40]} is above the limit of {most:,} pixels")
    return value


def _around_mask(values: list[float]) -> Box:
    """A VOT mask is a region, then its rows as alternate runs of background and object."""
    if len(values) < 4 or not all(value >= 0 and value.is_integer() for value in values):
        raise InputError("a mask is m, then x, y, w, h and run lengths, all whole numbers")
    x, y, width, height, *runs = values
    if sum(runs) > width * height:
        raise InputError("the mask's runs are longer than its region")
    spans = np.cumsum(runs[: len(runs) // 2 * 2]).reshape(-1, 2)
    spans = spans[spans[:, 1] > spans[:, 0]]
    if not len(spans):
        return NO_BOX
    rows, columns = np.divmod(spans - [0, 1], width)
    wraps = (rows[:, 0] != rows[:, 1]).any()
    left, right = (0, width - 1) if wraps else (columns.min(), columns.max())
    return x + left, y + rows.min(), right - left + 1, np.ptp(rows) + 1


def _check_count(rows: list[_Row], frames: int, first_line: int) -> None:
    if len(rows) > frames:
        raise InputError(f"{len(rows)} boxes for {frames} frames; are frames missing?")
    if len(rows) < frames:
        for line, row in enumerate(rows, start=first_line):
            if row.line != line:
                raise InputError(
                    f"{len(rows)} boxes for {frames} frames, and line {line} holds none; "
                    "write NaN there if the object is absent, or else delete the line"
                )
