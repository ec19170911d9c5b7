"""The distributions of the age and of the peak age, for each group of devices."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from aoi_gym.core.errors import InputError
from aoi_gym.core.fields import is_number

PERCENTILES = (50, 90, 99, 99.9)


@dataclass(frozen=True)
class Distribution:
    """How often each age, or each value of a field, was seen. The figures are None if none was."""

    ages: tuple[int, ...]
    counts: tuple[int, ...]

    @property
    def values(self) -> tuple[float, ...]:
        """`ages`, by a name that suits any field."""
        return self.ages

    @property
    def mean(self) -> float | None:
        return float(np.average(self.ages, weights=self.counts)) if self.ages else None

    def percentile(self, percent: float) -> int | None:
        """The least age that at least `percent` of the observations do not exceed."""
        if not (is_number(percent) and 0 <= percent <= 100):
            raise InputError(f"a percentile is a number from 0 to 100, not {percent!r}")
        if not self.ages:
            return None
        reached = np.cumsum(self.counts)
        return self.ages[np.searchsorted(reached, reached[-1] * (percent / 100) * (1 - 1e-14))]

    def violation(self, deadline: float) -> float | None:
        """The probability that the age is above `deadline`."""
        (deadline,) = checked_deadlines([deadline])
        late = sum(self.counts[np.searchsorted(self.ages, deadline, side="right") :])
        return late / sum(self.counts) if self.ages else None

    def to_dict(self, deadlines: Sequence[float] = ()) -> dict[str, Any]:
        return {
            "percentiles": {f"{each:g}": self.percentile(each) for each in PERCENTILES},
            "violations": {f"{each:.15g}": self.violation(each) for each in deadlines},
            "ages": list(self.ages),
            "counts": list(self.counts),
        }


@dataclass(frozen=True)
class Tails:
    """Of one group: its devices' ages in every slot, and in the last slot before each update."""

    name: str
    age: Distribution
    peak_age: Distribution
    fields: Mapping[str, Distribution] = field(default_factory=dict, hash=False)  # of a model

    @property
    def measures(self) -> Mapping[str, Distribution]:
        """All that it has, by name."""
        return self.fields or {"age": self.age, "peak age": self.peak_age}


def checked_deadlines(deadlines: Any) -> tuple[float, ...]:
    given = [deadlines] if is_number(deadlines) else list(deadlines)
    for deadline in given:
        if not (is_number(deadline) and 0 <= deadline < np.inf):
            raise InputError(f"a deadline is a number of slots, at least 0, not {deadline!r}")
    return tuple(map(float, given))
