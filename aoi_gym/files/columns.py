"""Reading one column of numbers from a table that a person or a spreadsheet saved."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator

from aoi_gym.errors import InputError, unknown
from aoi_gym.files.text import PathLike, read_text

_DELIMITERS = ("\t", ";", ",", "|")
_HEADER_SEARCH_ROWS = 100
_NUMBER = re.compile(r"[+-]?([0-9]+([.,][0-9]*)?|[.,][0-9]+)([eE][+-]?[0-9]+)?")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")

Row = tuple[int, list[str]]  # line number, cells


def read_column(path: PathLike, column: str, decimal: str | None = None) -> list[float]:
    """Every number under the header `column`. A cell that is no number is an error.

    `decimal` ("." or ",") settles a column in which 1,250 could be one and a quarter.
    """
    text = read_text(path)
    try:
        delimiter, rows, header, place = _find_header(text, column)
        cells = list(_cells(rows, header, place))
        if not cells:
            raise InputError(f"the column {column!r} holds no values")
        mark = decimal or _decimal_mark(cells, delimiter)
        return [_number(line, cell, mark) for line, cell in cells]
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from None


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())


def _rows(text: str, delimiter: str, strict: bool) -> Iterator[Row]:
    reader = csv.reader(
        io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict
    )
    for cells in reader:
        if any(cell.strip() for cell in cells):
            yield reader.line_num, [cell.strip() for cell in cells]


def _find_header(text: str, column: str) -> tuple[str, Iterator[Row], list[str], int]:
    """The delimiter, the rows under the header, the header and the column's place in it."""
    wanted = _folded(column)
    candidates = []
    names: list[str] = []
    for delimiter in _DELIMITERS:
        top = zip(range(_HEADER_SEARCH_ROWS), _rows(text, delimiter, strict=False), strict=False)
        for _, (line, cells) in top:
            if wanted in map(_folded, cells):
                candidates.append((len(cells), line, delimiter, cells))
            if not any(_NUMBER.match(cell) for cell in cells):
                names += [c for c in cells if c and not any(d in c for d in _DELIMITERS)]
    if not candidates and not names:
        raise InputError(f"there is no header; start the file with a row that names {column!r}")
    if not candidates:
        raise InputError(unknown("column", column, dict.fromkeys(names)))
    # The widest row is the header; a narrower one is a title that repeats the column's name.
    _, header_line, delimiter, header = max(candidates, key=lambda found: found[0])
    places = [place for place, name in enumerate(header) if _folded(name) == wanted]
    if len(places) > 1:
        raise InputError(f"line {header_line} has {len(places)} columns named {column!r}")
    # Strict, or an unclosed quote in another column would swallow the rows after it.
    trimmed = re.sub(rf'" +(?=[{re.escape(delimiter)}\n]|\Z)', '"', text)
    below = (row for row in _rows(trimmed, delimiter, strict=True) if row[0] > header_line)
    return delimiter, below, header, places[0]


def _cells(rows: Iterator[Row], header: list[str], place: int) -> Iterator[tuple[int, str]]:
    for line, cells in rows:
        if any(cells[len(header) :]):
            raise InputError(
                f"line {line} has {len(cells)} cells and the header {len(header)}; "
                "if its numbers have decimal commas, separate the columns with semicolons"
            )
        if place >= len(cells) or not cells[place]:
            raise InputError(
                f"line {line} has no value for {header[place]!r}; fill it in or delete the row"
            )
        if any(header[len(cells) :]):
            raise InputError(
                f"line {line} has {len(cells)} cells and the header {len(header)}, "
                "so its values may stand under the wrong names"
            )
        yield line, cells[place]


def _decimal_mark(cells: list[tuple[int, str]], delimiter: str) -> str:
    marked = [(line, cell) for line, cell in cells if "," in cell or "." in cell]
    for _, cell in marked:
        if _NUMBER.fullmatch(cell) and not _MAYBE_THOUSANDS.fullmatch(cell):
            return "," if "," in cell else "."
    for line, cell in marked:
        # Semicolons come from regions in which a point groups thousands.
        if _NUMBER.fullmatch(cell) and ("," in cell or delimiter == ";"):
            raise InputError(
                f"line {line}: {cell!r} could have decimals or a thousands separator; "
                'state the decimal mark with decimal = "," or decimal = "."'
            )
    return "."


def _number(line: int, cell: str, mark: str) -> float:
    other = "," if mark == "." else "."
    if other in cell and _NUMBER.match(cell):
        raise InputError(
            f"line {line}: {cell[:40]!r} has a {other!r} where the decimal mark is {mark!r}; "
            "use one decimal mark and no thousands separators"
        )
    if not _NUMBER.fullmatch(cell):
        raise InputError(
            f"line {line}: {cell[:40]!r} is not a number; correct it or delete the row"
        )
    return float(cell.replace(",", "."))
