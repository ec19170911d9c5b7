"""The look of every figure, and saving one. Figures need no display and leave pyplot alone."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from aoi_gym.core.errors import InputError
from aoi_gym.core.files.text import PathLike, printable
from aoi_gym.core.files.writing import refuse_existing, write_atomically

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7f7f7f")
MARKERS = "osD^vPX"
TIGHT_LINE: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 1.1}
P4_LINE: dict[str, Any] = {"color": "#7f7f7f", "linestyle": ":", "linewidth": 1.4}

_NOTES_SIGN = "These results have notes. Read them in the table before you quote this figure."

# Without dates, the same data gives the same file.
_METADATA: dict[str, dict[str, Any]] = {
    ".png": {},
    ".pdf": {"CreationDate": None},
    ".svg": {"Date": None},
}
_STYLE: Any = {
    "text.parse_math": False,
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
    "axes.formatter.useoffset": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": f"cycler(color={list(COLOURS)})",
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 10,
    "grid.alpha": 0.25,
    "font.size": 9,
    "legend.frameon": False,
    "lines.markersize": 4,
    "pdf.fonttype": 42,
    "svg.hashsalt": "aoi-gym",
    "savefig.dpi": 160,
}


def check_figure_path(path: PathLike, overwrite: bool = False) -> None:
    """Fail now, before long work, if a figure cannot be saved there."""
    if Path(path).suffix.lower() not in _METADATA:
        raise InputError(f"{path}: a figure's name ends in {', '.join(_METADATA)}")
    refuse_existing(path, overwrite)


@contextmanager
def drawing(
    *paths: PathLike, size: tuple[float, float] = (6.0, 3.6), overwrite: bool = False
) -> Iterator["Figure"]:
    """A figure in the project's style, saved to each path at the end of the block.

    No text is read as mathematics, so a logarithmic axis needs `plain_log_axis`.
    """
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    for path in paths:
        check_figure_path(path, overwrite)
    with rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(size, layout="constrained")
        yield figure
        for path in paths:
            ending, data = Path(path).suffix.lower(), io.BytesIO()
            figure.savefig(data, format=ending[1:], metadata=_METADATA[ending])
            write_atomically(path, data.getvalue(), overwrite)


def label(text: object, most: int = 40) -> str:
    """A user's text, fit for a title, tick or legend."""
    shown = printable(text)
    shown = shown if len(shown) <= most else shown[: most - 1] + "…"
    return " " + shown if shown.startswith("_") else shown  # a legend would drop it


def series_style(index: int) -> dict[str, Any]:
    return {"color": COLOURS[index % len(COLOURS)], "marker": MARKERS[index % len(MARKERS)]}


def plain_log_axis(axes: Any, which: str) -> None:
    """Make the "x" or "y" axis logarithmic, with ordinary numbers on it."""
    from matplotlib import ticker

    getattr(axes, f"set_{which}scale")("log")
    axis = getattr(axes, f"{which}axis")
    low, high = axis.get_view_interval()
    axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    axis.set_minor_formatter(ticker.NullFormatter())


def shared_legend(figure: "Figure", columns: int = 5, noted: bool = False) -> None:
    """One legend under all panels. It warns if the results are `noted`, that is, have notes."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, names = axes.get_legend_handles_labels()
        entries.update(zip(names, handles, strict=True))
    if entries or noted:
        legend = figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns)
        if noted:
            legend.set_title(_NOTES_SIGN)
            legend.get_title().set_color(COLOURS[1])
