"""A measured series, whichever kind of file it came from."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from aoi_gym.errors import InputError

_SHOWN_GAPS = 3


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
    is_ping: bool = False

    def usable(self, skip: bool) -> np.ndarray:
        """Which entries have a value of at least 0. Unless `skip`, all must."""
        usable = self.values >= 0
        gaps = np.flatnonzero(~usable if self.weights is None else ~usable & (self.weights > 0))
        if len(gaps) and not (skip and usable.any()):
            shown = [
                self.describe_gap(at)
                if np.isnan(self.values[at])
                else f"line {self.lines[at]} is {self.values[at]:g}"
                for at in gaps[:_SHOWN_GAPS]
            ]
            raise InputError(
                f"no value in {len(gaps):,} of {len(usable):,} "
                f"{'probes' if self.is_ping else 'rows'} "
                f"({'; '.join(shown + ['...'] * (len(gaps) > _SHOWN_GAPS))}); "
                + (
                    'if these were lost, leave them out with missing = "skip"'
                    if usable.any()
                    else "nothing is left to use"
                )
            )
        return usable
