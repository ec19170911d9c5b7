"""Reading measurements from a list, an array, or pandas' columns and tables."""

from collections.abc import Mapping
from itertools import islice
from typing import Any

import numpy as np

from aoi_gym.core.errors import InputError
from aoi_gym.measurements.cells import MILLISECONDS, first_given, unit_in_name
from aoi_gym.measurements.clock import Clock, clock_format
from aoi_gym.measurements.column import Measurements, Request, is_given
from aoi_gym.measurements.layout import Layout
from aoi_gym.measurements.selection import Selection

_TOP_ROWS = 500


def read_array(data: Any, request: Request) -> Measurements:
    """Entries are named by their position, from 0."""
    for key in ("decimal", "delimiter", "skip_rows"):
        if getattr(request, key) is not None:
            raise InputError(f"{key} is for a file; leave it out")
    names, columns = _columns(data)
    layout = Layout("", names, 0, 0)
    selection, length = Selection(request.where, layout), len(columns[0])
    kept, index = np.arange(length), getattr(data, "index", None)
    if selection:
        kept = _selected(selection, columns)
        columns = [_rows(column, kept) for column in columns]
        index = _rows(index, kept) if _is_time(index, "Mm") else None

    def pick(column: Any) -> tuple[str, Any]:
        if not isinstance(column, str | int | None):
            if np.shape(column) != (length,):
                raise InputError(
                    f"there are {length:,} values, but beside them an array of the shape "
                    f"{np.shape(column)}"
                )
            return _name(column), _rows(column, kept) if selection else column
        if column is None and len(names) > 1:
            raise InputError(f"there are {len(names)} columns; say which one with column")
        return names[place := layout.place(column)], columns[place]

    counts_only = request.column is None and is_given(request.sequence) and len(names) > 1
    name, column = pick(request.sequence if counts_only else request.column)
    unit = unit_in_name(name)
    if _is_time(column, "m"):
        unit = request.unit if request.unit in MILLISECONDS else "ms"
        values = _nanoseconds(column) / round(1e6 * MILLISECONDS[unit])
    else:
        values = _numbers(column)
    measured = Measurements(
        values,
        kept,
        lambda at: f"position {kept[at]} has no value",
        name,
        unit,
        weights=_weights(pick(request.weights)[1]) if is_given(request.weights) else None,
        line_word="position",
    )
    counter = _numbers(pick(request.sequence)[1]) if is_given(request.sequence) else None
    if is_given(request.time):
        clocks = [_clock(*pick(request.time))]
    else:
        beside = [("index", index), *zip(names, columns, strict=True)]
        timed = (each for each in beside if each[1] is not column and _is_time(each[1], "Mm"))
        clocks = [_clock(*each) for each in timed] if request.time is None else []
    used = [column] if counter is None else [column, pick(request.sequence)[1]]
    pooling = _doubt_pooling(selection, names, columns, used)
    is_own_counter = counter is not None and (counts_only or pick(request.sequence)[1] is column)
    asked = request._replace(column=None if is_own_counter else name)
    return measured.of_one_sender(pooling, counter).in_time(asked, counter, clocks)


def _selected(selection: Selection, columns: list[Any]) -> np.ndarray:
    texts = {at: _texts(columns[at]) for at in selection.places}
    rows = (dict(zip(texts, own, strict=True)) for own in zip(*texts.values(), strict=True))
    kept = np.flatnonzero([selection.keeps(row) for row in rows])
    selection.require_a_row()
    return kept


def _doubt_pooling(
    selection: Selection, names: list[str], columns: list[Any], used: list[Any]
) -> dict[str, str | None]:
    taken = [at for at, each in enumerate(columns) if any(each is other for other in used)]
    top = list(zip(*(_texts(islice(each, _TOP_ROWS)) for each in columns), strict=True))
    senders = selection.sender_columns(top, taken)
    return {names[at]: selection.doubt_pooling(at, _texts(columns[at])) for at in senders}


def _rows(column: Any, positions: np.ndarray) -> Any:
    """Of the same type, so that masks, time zones and missing values stay."""
    if hasattr(column, "take"):
        return column.take(positions)
    return [column[at] for at in positions.tolist()]


def _texts(column: Any) -> list[str]:
    return [str(cell).strip() for cell in column]


def _columns(data: Any) -> tuple[list[str], list[Any]]:
    if isinstance(data, Mapping) or hasattr(data, "columns"):
        names, columns = [str(name) for name, _ in data.items()], [c for _, c in data.items()]
    else:
        try:
            table = np.asanyarray(data)
        except ValueError:
            raise InputError("the rows differ in length") from None
        columns = list(table.T) if table.ndim == 2 else [data]
        names = [_name(data)] * len(columns)
    shapes = {np.shape(column) for column in columns}
    if len(shapes) != 1 or len(shape := shapes.pop()) != 1 or not shape[0]:
        raise InputError("give a column of at least one value, or a table of equally long columns")
    return names, columns


def _name(column: Any) -> str:
    return name if isinstance(name := getattr(column, "name", None), str) else ""


def _is_time(column: Any, kinds: str) -> bool:
    return getattr(getattr(column, "dtype", None), "kind", "-") in kinds


def _nanoseconds(column: Any) -> np.ndarray:
    """Durations, or moments since 1970."""
    if _is_time(column, "M"):
        column = np.asarray(column, "datetime64[us]") - np.datetime64(0, "s")
    return np.asarray(np.asarray(column) / np.timedelta64(1, "ns"), float)


def _numbers(column: Any) -> np.ndarray:
    """A copy, with NaN for what is missing, masked or infinite."""
    if _is_time(column, "Mm") or np.iscomplexobj(column):
        raise InputError("the column should hold numbers")
    try:
        if hasattr(column, "isna"):
            column = column.to_numpy(dtype=float, na_value=np.nan)
        values: np.ndarray = np.ma.array(column, float).filled(np.nan)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"the column should hold numbers, or NaN for none ({error})") from None
    return np.where(np.isfinite(values), values, np.nan)


def _weights(column: Any) -> np.ndarray:
    weights = _numbers(column)
    if not ((weights >= 0).all() and weights.any()):
        raise InputError("the weights should be numbers of at least 0, and not all 0")
    return weights / weights.max()


def _clock(name: str, column: Any) -> Clock:
    if _is_time(column, "Mm"):
        return Clock(repr(name or "time"), _nanoseconds(column) / 1e9)
    cells = list(map(str, np.asarray(column).tolist()))
    first = first_given(cells)
    if not (form := clock_format(name, first, is_stated=True)):
        raise InputError(f"the time begins with {first[:40]!r}; give seconds, or datetimes")
    return form.clock(repr(name or "time"), cells)
