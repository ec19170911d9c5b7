"""Selecting a table's rows by their cells, and noticing a table that pools several senders."""

import json
import re
from collections.abc import Collection, Mapping, Sequence
from decimal import Decimal
from itertools import islice, pairwise

from aoi_gym.core.errors import InputError
from aoi_gym.core.words import folded_name
from aoi_gym.measurements.cells import NUMBER, is_missing, split_value
from aoi_gym.measurements.clock import clock_format
from aoi_gym.measurements.layout import ColumnName, Layout

Wanted = str | int | float | bool
#: For each column, the values that a row may have there.
Where = Mapping[ColumnName, tuple[Wanted, ...]]

_SENDER = re.compile(
    r"(.*\.)?(node|dev|device|sensor|mote|station|sender|source|src|host|client)"
    r"[ -]?(id|name|no|number|eui|addr|address|ip|mac)?"
)
_SHOWN_VALUES = 5


class Selection:
    """Tells the rows that `where` asks for. Without it, that is all of them."""

    def __init__(self, where: Where | None, layout: Layout) -> None:
        self._where, self._layout = where or {}, layout
        self.places = [self._place(column) for column in self._where]
        self._verdicts: dict[tuple[str, ...], bool] = {}
        self._vouches_for_all = where is not None and not where

    def __bool__(self) -> bool:
        return bool(self._where)

    def _place(self, column: ColumnName) -> int:
        """The keys of TOML and JSON are text, so a column's number comes as text too."""
        if isinstance(column, str) and column.isdecimal() and column not in self._layout.names:
            column = int(column)
        try:
            return self._layout.place(column)
        except InputError as error:
            raise InputError(f"where: {error}") from None

    def keeps(self, row: Sequence[str] | Mapping[int, str]) -> bool:
        own = tuple(row[at] for at in self.places)
        if own not in self._verdicts:
            self._verdicts[own] = all(map(_is_among, own, self._where.values()))
        return self._verdicts[own]

    def require_a_row(self) -> None:
        """Call it once `keeps` has seen every row."""
        if self and self._verdicts and not any(self._verdicts.values()):
            seen = _listed([", ".join(own) for own in self._verdicts])
            raise InputError(f"no row has {setting(self._where)}; the rows have {seen}")

    def sender_columns(self, top: Sequence[Sequence[str]], taken: Collection[object]) -> list[int]:
        """The columns that may tell senders apart: by their name, or as their words take turns."""
        if self._vouches_for_all:
            return []
        names = self._layout.names
        free = [at for at in range(len(names)) if at not in taken and at not in self.places]
        named = [at for at in free if is_sender_name(names[at]) or folded_name(names[at]) == "id"]
        return named + [at for at in free if at not in named and _take_turns([r[at] for r in top])]

    def doubt_pooling(self, place: int, cells: Sequence[str]) -> str | None:
        """The warning for one of `sender_columns`, if it does hold several senders."""
        senders = [cell for cell in dict.fromkeys(cells) if not is_missing(cell)]
        if not 2 <= len(senders) <= (len(cells) + 1) / 2:
            return None
        column = self._layout.names[place] or place + 1
        way_out = "list all its values there" if self else "set where = {}"
        return (
            f"column {column!r} has {_listed(senders)}, so the rows may be of several senders; "
            f"select one with where = {setting({**self._where, column: (senders[0],)})} or, "
            f"if they are one series, {way_out}"
        )


def is_sender_name(name: str) -> bool:
    return bool(_SENDER.fullmatch(folded_name(name)))


def setting(where: Where) -> str:
    """As it is written in TOML."""
    pairs = []
    for column, values in where.items():
        key = column if re.fullmatch(r"[A-Za-z0-9_-]+", str(column)) else _toml(column)
        pairs.append(f"{key} = {_toml(values[0] if len(values) == 1 else values)}")
    return f"{{ {', '.join(pairs)} }}"


def _toml(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)


def _is_among(cell: str, values: tuple[Wanted, ...]) -> bool:
    return any(_is_equal(cell, value) for value in values)


def _is_equal(cell: str, value: Wanted) -> bool:
    """Text is compared as it is written, and a number by its value, with all its digits."""
    if isinstance(value, str):
        return cell == value.strip()
    if isinstance(value, bool):
        return cell.lower() == str(value).lower()
    try:
        return bool(NUMBER.fullmatch(cell)) and Decimal(cell.replace(",", ".")) == Decimal(
            str(value)
        )
    except ArithmeticError:  # a name in hexadecimal can look like a number with a vast exponent
        return False


def _take_turns(cells: list[str]) -> bool:
    words = [cell for cell in cells if not is_missing(cell)]
    if len(words) < 4 or split_value(words[0]) or clock_format("", words[0]):
        return False
    changes = sum(before != after for before, after in pairwise(words))
    return 2 * changes > len(cells) >= 2 * len(set(words))


def _listed(values: Collection[str]) -> str:
    shown = ", ".join(repr(value[:40]) for value in islice(values, _SHOWN_VALUES))
    more = len(values) - _SHOWN_VALUES
    return f"{shown} and {more:,} more" if more > 0 else shown
