"""What was taken from a measurement, for the user to check."""

from dataclasses import dataclass, field

import numpy as np

from aoi_gym.measurements.chain_fit import spell_lengths
from aoi_gym.measurements.clock import duration


@dataclass(frozen=True, eq=False)
class Reading:
    """One measurement, as it was read. Printed, it is one line."""

    kind: str  #: "delay", "link" or "harvest"
    source: str  #: the file, or "the data"
    column: str
    #: The delays or the harvests before `scale`; for a link, 1 for an arrival and 0 for a loss.
    values: np.ndarray = field(repr=False)
    weights: np.ndarray | None = field(default=None, repr=False)
    unit: str | None = None
    spacing: float | None = None  #: the seconds from one row to the next, if the source tells
    slots_per_row: float = 1
    slots_per_unit: float = 1  #: of a delay
    levels: int = 2  #: the most states of the fitted chain
    is_replayed: bool = False
    entry_word: str = "row"
    remarks: tuple[str, ...] = ()

    @property
    def rows(self) -> int:
        """Those that were taken. With a `sequence`, the packets that were sent."""
        return len(self.values)

    @property
    def mean(self) -> float:
        return float(np.average(self.values, weights=self.weights))

    @property
    def loss_rate(self) -> float | None:
        return float(np.mean(self.values == 0)) if self.kind == "link" else None

    @property
    def mean_burst(self) -> float | None:
        """The mean number of losses in a row."""
        return float(spell_lengths(self.values == 0).mean()) if self.loss_rate else None

    def __str__(self) -> str:
        parts = [f"{self.rows:,} {self.entry_word}{'s' * (self.rows != 1)}", *self.remarks]
        if self.loss_rate is None:
            parts.append(f"mean {self.mean:.6g} {self.unit or ''}".rstrip())
        else:
            parts.append(f"loss rate {self.loss_rate:.4g}")
            parts += [f"mean burst {self.mean_burst:.4g}"] if self.mean_burst else []
        if self.kind != "delay":
            parts.append(f"{duration(self.spacing)} apart" if self.spacing else "spacing unknown")
            slots = f"{self.slots_per_row:,.8g} slot{'s' * (self.slots_per_row != 1)} each"
            parts.append(f"{'replayed for' if self.is_replayed else 'fitted as'} {slots}")
        return f"{self.kind} from {', '.join(filter(None, [self.source, self.column]))}: " + (
            ", ".join(parts)
        )
