"""Reading measurements from a list, an array, or pandas' columns and tables."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from aoi_gym.errors import InputError
from aoi_gym.measurements.cells import MILLISECONDS, unit_in_name
from aoi_gym.measurements.clock import Clock, clock_format
from aoi_gym.measurements.column import Measurements, Request, is_given
from aoi_gym.measurements.layout import Layout


def read_array(data: Any, request: Request) -> Measurements:
    """Entries are named by their position, from 0."""
    for key in ("decimal", "delimiter", "skip_rows"):
        if getattr(request, key) is not None:
            raise InputError(f"{key} is for a file; leave it out")
    names, columns = _columns(data)
    layout = Layout("", names, 0, 0)

    def pick(column: Any) -> tuple[str, Any]:
        if not isinstance(column, str | int | None):
            if np.shape(column) != np.shape(columns[0]):
                raise InputError(
                    f"there are {len(columns[0]):,} values, but beside them an array of the shape "
                    f"{np.shape(column)}"
                )
            return _name(column), column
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
        np.arange(len(values)),
        lambda at: f"position {at} has no value",
        name,
        unit,
        weights=_weights(pick(request.weights)[1]) if is_given(request.weights) else None,
        line_word="position",
    )
    counter = _numbers(pick(request.sequence)[1]) if is_given(request.sequence) else None
    if is_given(request.time):
        clocks = [_clock(*pick(request.time))]
    else:
        beside = [("index", getattr(data, "index", None)), *zip(names, columns, strict=True)]
        timed = (each for each in beside if each[1] is not column and _is_time(each[1], "Mm"))
        clocks = [_clock(*each) for each in timed] if request.time is None else []
    is_own_counter = counter is not None and (counts_only or pick(request.sequence)[1] is column)
    asked = request._replace(column=None if is_own_counter else name)
    return measured.in_time(asked, counter, clocks)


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
    if not (form := clock_format(name, cells[0], is_stated=True)):
        raise InputError(f"the time begins with {cells[0][:40]!r}; give seconds, or datetimes")
    return form.clock(repr(name or "time"), cells)
