"""What is asked of a measurement, and what is found, whichever kind of source it has."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from aoi_gym.core.errors import InputError
from aoi_gym.core.words import folded_name
from aoi_gym.measurements.clock import Clock, Spacing, spacing_of
from aoi_gym.measurements.counter import count_packets
from aoi_gym.measurements.selection import Where

_SHOWN_GAPS = 3
_RECEIVER = re.compile(r"gateway|receiver|\b(gw|rx)")


class Request(NamedTuple):
    """A column is a header, a number from 1 or, beside an array, an array.

    For `weights`, `sequence` and `time`, None means to look for one, and False that there is none.
    """

    column: Any = None
    weights: Any = False
    sequence: Any = False
    time: Any = False
    wrap: int | bool | None = None
    unit: str | None = None  # to which times that carry their own are converted
    decimal: str | None = None
    delimiter: str | None = None
    skip_rows: int | None = None
    where: Where | None = None  # an empty one also says that the rows are of one sender
    takes_durations: bool = True  # whether a cell such as 0:00:01.5 is a value


def is_given(column: Any) -> bool:
    return column is not None and column is not False


@dataclass(frozen=True, eq=False)
class Measurements:
    """One entry for each row or probe, in their order."""

    values: np.ndarray  # NaN where there is none
    lines: np.ndarray
    #: Words the entry at an index that has no value, with its line.
    describe_gap: Callable[[int], str]
    name: str = ""
    unit: str | None = None
    unit_line: int = 0
    weights: np.ndarray | None = None
    #: A blank line that may stand for an empty cell.
    blank_line: int | None = None
    line_word: str = "line"
    entry_word: str = "row"
    #: Where the source itself tells which probes were lost.
    lost: np.ndarray | None = None
    spacing: Spacing | None = None
    starts_oddly: bool = False  # whether its first row may be a header
    remarks: tuple[str, ...] = ()  # on what was read
    warnings: tuple[str, ...] = ()
    series_warnings: tuple[str, ...] = ()  # which matter only where rows are steps of time

    def where(self, at: Any) -> str:
        return f"{self.line_word} {self.lines[at]}"

    def usable(self, skip: bool) -> np.ndarray:
        """Which entries have a value of at least 0. Unless `skip`, all must."""
        usable = self.values >= 0
        gaps = np.flatnonzero(~usable if self.weights is None else ~usable & (self.weights > 0))
        if len(gaps) and not (skip and usable.any()):
            shown = [
                self.describe_gap(at)
                if np.isnan(self.values[at])
                else f"{self.where(at)} is {self.values[at]:g}"
                for at in gaps[:_SHOWN_GAPS]
            ]
            raise InputError(
                f"no value in {len(gaps):,} of {len(usable):,} {self.entry_word}s "
                f"({'; '.join(shown + ['...'] * (len(gaps) > _SHOWN_GAPS))}); "
                + (
                    'if these were lost, leave them out with missing = "skip"'
                    if usable.any()
                    else "nothing is left to use"
                )
            )
        return usable

    def of_one_sender(
        self, doubts: Mapping[str, str | None], counter: np.ndarray | None
    ) -> "Measurements":
        """`doubts` are by the name of a column that may tell senders apart.

        Pooled counters fill each other's gaps, so one that does not rise throughout is refused.
        """
        for name, doubt in doubts.items():
            # Several receivers of one sender only repeat its packets.
            if not doubt or (counter is not None and _RECEIVER.search(folded_name(name))):
                continue
            if counter is not None and (np.diff(counter[~np.isnan(counter)]) <= 0).any():
                raise InputError(doubt)
            return replace(self, series_warnings=(doubt, *self.series_warnings))
        return self

    def in_time(
        self, request: Request, counter: np.ndarray | None, clocks: list[Clock]
    ) -> "Measurements":
        """With an entry for each number of the `counter`, and the spacing that a clock gives."""
        if counter is None:
            return replace(self, spacing=spacing_of(clocks))
        rows, remarks = count_packets(counter, request.wrap, self.where)
        is_lost = rows < 0
        clocks = [c._replace(seconds=np.where(is_lost, np.nan, c.seconds[rows])) for c in clocks]
        return replace(
            self,
            values=np.where(is_lost, np.nan, self.values[rows]),
            lines=self.lines[rows],
            entry_word="packet",
            lost=is_lost if request.column is None else None,
            spacing=spacing_of(clocks),
            blank_line=None,
            remarks=remarks,
        )
