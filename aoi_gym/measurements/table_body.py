"""Telling a table's data from its comments, units, totals and footers."""

import re
from collections.abc import Iterator
from itertools import islice

from aoi_gym.core.errors import InputError
from aoi_gym.measurements.cells import NUMBER, is_missing, is_value, split_value
from aoi_gym.measurements.layout import Layout, is_unit_row
from aoi_gym.measurements.rows import BLANKS, COMMENT, Row, rows_of
from aoi_gym.measurements.selection import Selection

_TOP_ROWS, _PREAMBLE_ROWS = 500, 30
_TOTALS = r"(grand |sub-?)?totals?|sum|mean|average|avg|median"
_STATISTIC = re.compile(
    rf"\b(({_TOTALS}|overall)\b.*|all|min(imum)?|max(imum)?|std|st(d|andard)?\.? ?dev\w*|variance"
    r"|count)\b\W*",
    re.IGNORECASE,
)
_TOTAL = re.compile(rf"({_TOTALS})\W*|.* total", re.IGNORECASE)


class Body:
    """The selected rows under a header. The other attributes are filled as they are read."""

    def __init__(self, text: str, layout: Layout, place: int, selection: Selection) -> None:
        self._text, self._layout, self._place = text, layout, place
        self._selection = selection
        self._first: list[str] = []
        self._label = int(place == 0)  # the first of the other columns
        self._numbered = self._is_numbered()
        self.unit_row: Row | None = None
        #: A blank line amid a single column, which is how spreadsheets save an empty cell.
        self.blank_line: int | None = None

    def __iter__(self) -> Iterator[tuple[int, list[str]]]:
        """Each row's line, and a cell for each column."""
        layout, width = self._layout, len(self._layout.names)
        blank = None
        footer: InputError | None = None  # an error only if more data follow
        for row in self._rows():
            cells = layout.cells(row)
            if row.is_blank:
                blank = blank or (row.line if self._first and width == 1 else None)
            elif self._is_comment(row) or self._is_header(cells):
                continue
            elif not self._first and not self.unit_row and self._is_unit_row(cells):
                self.unit_row = row
            elif self._is_left_out(cells) or self._is_statistic(row, cells):
                continue
            elif problem := self._problem(cells):
                error = InputError(f"line {row.line}{problem}{self._preamble_advice(row)}")
                if not self._could_be_footer(cells):
                    raise footer or error
                footer = footer or error
            elif footer:
                raise footer
            else:
                self._first = self._first or cells
                self.blank_line = self.blank_line or blank
                cells = (cells + [""] * width)[:width]
                if not self._is_left_out(cells):
                    yield row.line, cells
        self._selection.require_a_row()

    def _is_left_out(self, cells: list[str]) -> bool:
        """In a row of another width, the cells may stand under the wrong names."""
        if not self._selection or len(cells) != len(self._layout.names):
            return False
        return not self._selection.keeps(cells)

    def _is_unit_row(self, cells: list[str]) -> bool:
        """A selected `A` is a sender's name, not amperes."""
        if self._selection and len(cells) == len(self._layout.names):
            return is_unit_row(cells) and self._is_left_out(cells)
        return is_unit_row(cells)

    def _preamble_advice(self, row: Row) -> str:
        is_near_top = row.line < self._layout.start + _PREAMBLE_ROWS
        if is_near_top and len(row.cells) > 1 and not any(map(split_value, row.cells)):
            return f". If this line is the header, set skip_rows = {row.line - 1}"
        return f". If the table begins under it, set skip_rows = {row.line}" * (not self._first)

    def _rows(self) -> Iterator[Row]:
        return rows_of(self._text, self._layout.delimiter, self._layout.start)

    def _is_numbered(self) -> bool:
        """Whether rows have numbers or dates for labels, so that a word there stands out."""
        if len(self._layout.names) == 1:
            return False
        rows = (row for row in islice(self._rows(), _TOP_ROWS) if not row.is_comment)
        cells = (self._layout.cells(row) for row in rows)
        labels = [
            each[self._label]
            for each in cells
            if len(each) == len(self._layout.names) and is_value(each[self._place])
        ]
        while labels and _STATISTIC.fullmatch(labels[-1]):
            labels.pop()
        labels = [label for label in labels if not _TOTAL.fullmatch(label)]
        return bool(labels) and all(map(NUMBER.match, labels))

    def _is_comment(self, row: Row) -> bool:
        """Among rows that start with words, `#general,10` is data."""
        if not row.is_comment:
            return False
        fits = len(row.cells) == len(self._layout.names) and is_value(row.cells[self._place])
        if not fits or self._place == 0 or self._numbered:
            return True
        if not COMMENT.sub("", row.cells[0], count=1)[:1].strip():
            raise InputError(
                f"line {row.line} could be a comment or data; delete it or, "
                "if it is a measurement, the sign that it starts with"
            )
        return False

    def _is_header(self, cells: list[str]) -> bool:
        """Files that were joined repeat their header."""
        return cells == self._layout.names and not is_missing(cells[self._place])

    def _is_statistic(self, row: Row, cells: list[str]) -> bool:
        if not self._first or not self._label < min(len(cells), len(self._first)):
            return False
        if self._place == 0 and _STATISTIC.fullmatch(cells[0]):
            return True
        label = cells[self._label]
        if self._numbered:
            return bool(_STATISTIC.fullmatch(label))
        if _TOTAL.fullmatch(label) and not _STATISTIC.fullmatch(self._first[self._label]):
            raise InputError(
                f"line {row.line}: {label[:40]!r} may sum up other rows; "
                "delete the row or, if it is a measurement, give it another label"
            )
        return False

    def _problem(self, cells: list[str]) -> str | None:
        names, place = self._layout.names, self._place
        if len(cells) != len(names):
            count = f" has {len(cells)} cells where the table has {len(names)}"
            if any(cells[len(names) :]):
                commas = self._layout.delimiter == ","
                return count + (
                    "; if its numbers have decimal commas, separate the columns with semicolons"
                    if commas
                    else "; correct the row, or the header"
                )
            # Some programs leave out the delimiters after a row's last value.
            if (
                place >= len(cells)
                and self._layout.delimiter not in BLANKS
                and split_value(cells[0])
            ):
                return None
            if place >= len(cells) or any(names[len(cells) :]) or not any(names):
                return (
                    f"{count}, so its values may stand under the wrong names; "
                    "write NA for each value that is missing, or put # before a remark"
                )
        if is_value(cells[place]) or is_missing(cells[place]):
            return None
        return (
            f": {cells[place][:40]!r} is not a number; correct it, "
            "write NA if the value is missing, or put # before a remark"
        )

    def _could_be_footer(self, cells: list[str]) -> bool:
        if not self._first:
            return False
        if len(cells) == 1:
            words = cells[0].split()
            if NUMBER.match(cells[0]):  # as a database ends its output, and no mistyped value
                return words[1:2] in (["rows"], ["records"])
            return len(self._first) > 1 or (len(words) > 1 and cells[0][0] not in "<>~≈")
        if NUMBER.match(cells[0]):
            return False
        in_column = len(cells) > self._place and is_value(cells[self._place])
        numbered = self._place > 0 and NUMBER.match(self._first[0])
        return bool(numbered) or (len(cells) != len(self._first) and not in_column)
