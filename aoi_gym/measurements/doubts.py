"""Signs that a column which reads well is not a list of measurements. Each gives its warnings."""

import re

import numpy as np

from aoi_gym.core.errors import InputError
from aoi_gym.measurements.cells import NUMBER
from aoi_gym.measurements.column import Measurements
from aoi_gym.measurements.layout import Layout

# What stands for no value. With a list, the user vouches for all other values.
Lost = float | tuple[float, ...] | None

_SORTED_BY_CHANCE = 8  # fewer rows may rise throughout by chance
_FAR, _FAR_FOR_A_CODE = 10, 3  # times the largest of the rest
_CODE = re.compile(r"-?(9{3,}(\.9+)?|32767|32768|65535)")


def lost_with(lost: Lost, *more: float) -> str:
    """The setting with these values too."""
    codes = [f"{each:.15g}" for each in (*np.ravel(() if lost is None else lost), *more)]
    return f"lost = {codes[0]}" if more and len(codes) == 1 else f"lost = [{', '.join(codes)}]"


def doubt_outlier(measured: Measurements, values: np.ndarray, lost: Lost, skip: str) -> list[str]:
    """`values` are NaN where they are not used, and `skip` is what else it takes to drop one."""
    sizes = np.unique(np.abs(values[~np.isnan(values)]))
    if isinstance(lost, tuple) or len(sizes) < 3:
        return []
    at = int((np.abs(values) == sizes[-1]).argmax())
    far = _FAR_FOR_A_CODE if _CODE.fullmatch(f"{values[at]:.15g}") else _FAR
    if sizes[-1] < far * sizes[-2] or (at == 0 and measured.starts_oddly):
        return []
    return [
        f"{measured.where(at)} is {values[at]:g}, far from all other values; if that stands for "
        f"no value, set {lost_with(lost, values[at])}{skip}, and if it is one, {lost_with(lost)}"
    ]


def doubt_first_row(line: int, top: list[list[str]]) -> list[str]:
    """A table without names may have a header of numbers, such as its station and year."""
    odd = 0
    for cells in zip(*top, strict=False) if len(top) > 2 else ():
        if all(map(NUMBER.fullmatch, cells)):
            first, *rest = (abs(float(cell.replace(",", "."))) for cell in cells)
            odd += first >= _FAR * max(1, *rest)
    return [
        f"line {line} is unlike the rows under it; if it is a header, set skip_rows = {line}, "
        f"and if it is data, skip_rows = {line - 1}"
    ] * (odd > 1)


def doubt_last_rows(measured: Measurements, first: int) -> list[str]:
    """Totals may have a label in any language, or none."""
    above, last = measured.values[:first], measured.values[first]
    above = above[~np.isnan(above)]
    doubt = f"line {measured.lines[first]} does not start with a number, as the rows above do"
    if len(above) and np.isclose(last, [above.sum(), above.mean()], rtol=0.005, atol=0).any():
        raise InputError(
            f"{doubt}, and holds their sum or mean; delete it or, if it is a measurement, number it"
        )
    return [f"{doubt}; it was read as data, so delete it if it is not"]


def doubt_histogram(
    measured: Measurements, layout: Layout, beside: int | None, counts: list[str]
) -> list[str]:
    """`beside` is a column whose name suggests that it counts, and `counts` are its cells."""
    values = measured.values[~np.isnan(measured.values)]
    if len(layout.names) == 1 or len(values) < 2 or len(np.unique(values)) < len(values):
        return []
    rising = bool((np.diff(values) > 0).all())
    way_out = "if each row is one measurement, set weights = false"
    counters = ([str(n) for n in range(first, first + len(counts))] for first in (0, 1))
    if beside is not None and len(set(counts)) > 1 and counts not in counters:
        name = layout.names[beside]
        doubt = (
            f"line {layout.header_line} looks like the header of a histogram; "
            f'if {name!r} counts each row, set weights = "{name}", and {way_out}'
        )
        if rising:
            raise InputError(doubt)
        return [doubt]
    return [
        "the values only rise, as do bins, percentiles and clock times; "
        f"for a histogram, set weights to the column that counts each row, and {way_out}"
    ] * (rising and len(values) >= _SORTED_BY_CHANCE)
