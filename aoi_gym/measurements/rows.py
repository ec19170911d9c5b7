"""Cutting a table's text into rows and cells."""

import csv
import re
from collections.abc import Iterator
from itertools import chain, islice
from typing import NamedTuple

from aoi_gym.core.errors import InputError
from aoi_gym.core.files.text import numbered_lines
from aoi_gym.measurements.cells import NUMBER, unit_of

MARKS = ("\t", ";", ",", "|")
SPACES, WIDE_SPACES = " ", "  "  # names can hold single spaces where wide ones part the columns
BLANKS = (SPACES, WIDE_SPACES)
# Spreadsheets start their errors, such as #DIV/0!, with the same sign.
COMMENT = re.compile(r"\s*(?!#N/A|#[A-Z/0]+[!?]|#{3,}\s*[,;\t])(#+|%+|//|```|sep=)")

_REMARK = re.compile(COMMENT.pattern + r"\s")
_RULE = re.compile(r"[\s|+:,;]*([-=_─═~]{3}[-=_─═~┼\s|+:,;]*)")
_WORD = re.compile(r'"[^"]*"|\([^()]*\)|\[[^\[\]]*\]|\S+')
_WIDE_GAP = re.compile(r"\s{2,}|\t")


class Row(NamedTuple):
    line: int
    text: str
    cells: list[str]

    @property
    def next_line(self) -> int:
        return self.line + 1 + sum(cell.count("\n") for cell in self.cells)

    @property
    def is_comment(self) -> bool:
        return bool(COMMENT.match(self.text))

    @property
    def is_blank(self) -> bool:
        """Whether it is empty or only draws a line. A lone `""` is a cell with no value."""
        if not any(self.cells):
            return self.text.strip() != '""'
        return bool(_RULE.fullmatch(self.text))


def rows_of(text: str, delimiter: str, start: int = 1, strict: bool = True) -> Iterator[Row]:
    """The rows from line `start`. If `strict`, an open quote cannot swallow the rows after it."""
    lines = islice(numbered_lines(text), start - 1, None)
    padding = re.compile(rf'" +(?={re.escape(delimiter)}|$)')
    for number, line in lines:
        if delimiter == SPACES:
            cells = [word.strip('"') for word in _WORD.findall(line)] or [""]
        elif delimiter == WIDE_SPACES:
            cells = [cell.strip('"') for cell in _WIDE_GAP.split(line.strip())]
        elif '"' not in line or (_REMARK.match(line) and line.count('"') % 2):
            cells = line.split(delimiter)
        else:
            # A quoted cell may go on in the next lines, which the reader then takes from `lines`.
            rest = chain([line], (more for _, more in lines))
            source = (padding.sub('"', each) + "\n" for each in rest)
            rigid = strict and not _REMARK.match(line)
            try:
                cells = next(
                    csv.reader(source, delimiter=delimiter, skipinitialspace=True, strict=rigid)
                )
            except csv.Error as error:
                if strict:
                    raise InputError(
                        f"line {number} has a quote that does not end with its cell ({error}); "
                        "correct it"
                    ) from None
                cells = [line]
        if delimiter == "|" and line.startswith("| ") and line.rstrip().endswith(" |"):
            cells = cells[1:-1] or [""]
        yield Row(number, line, [cell.strip() for cell in cells])


def with_units_joined(cells: list[str]) -> list[str]:
    """Where spaces part the columns, `10 ms` and `rtt (ms)` are still one cell each."""
    joined = cells[:1]
    for cell in cells[1:]:
        if unit_of(cell) and (cell[0] in "([" or NUMBER.fullmatch(joined[-1])):
            joined[-1] += f" {cell}"
        else:
            joined.append(cell)
    return joined
