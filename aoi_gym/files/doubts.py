"""Signs that a column which reads well is not a list of measurements."""

import warnings

import numpy as np

from aoi_gym.errors import InputError
from aoi_gym.files.layout import Layout
from aoi_gym.files.measurements import Measurements
from aoi_gym.files.text import PathLike

_SORTED_BY_CHANCE = 8  # fewer rows may rise throughout by chance


def doubt_last_rows(path: PathLike, measured: Measurements, first: int) -> None:
    """Totals may have a label in any language, or none."""
    above, last = measured.values[:first], measured.values[first]
    above = above[~np.isnan(above)]
    doubt = f"line {measured.lines[first]} does not start with a number, as the rows above do"
    if len(above) and np.isclose(last, [above.sum(), above.mean()], rtol=0.005, atol=0).any():
        raise InputError(
            f"{doubt}, and holds their sum or mean; delete it or, if it is a measurement, number it"
        )
    warnings.warn(f"{path}: {doubt}; it was read as data, so delete it if it is not", stacklevel=2)


def doubt_histogram(
    path: PathLike, measured: Measurements, layout: Layout, beside: int | None, counts: list[str]
) -> None:
    """`beside` is a column whose name suggests that it counts, and `counts` are its cells."""
    values = measured.values[~np.isnan(measured.values)]
    if len(layout.names) == 1 or len(values) < 2 or len(np.unique(values)) < len(values):
        return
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
        warnings.warn(f"{path}: {doubt}", stacklevel=2)
    elif rising and len(values) >= _SORTED_BY_CHANCE:
        warnings.warn(
            f"{path}: the values only rise, as do bins, percentiles and clock times; "
            f"for a histogram, set weights to the column that counts each row, and {way_out}",
            stacklevel=2,
        )
