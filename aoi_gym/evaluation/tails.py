"""The distributions of the age and of the peak age, for each group of devices."""

import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from aoi_gym.core.errors import InputError
from aoi_gym.core.fields import is_number
from aoi_gym.scenario import Scenario
from aoi_gym.simulator import Simulator
from aoi_gym.systems.built_in.engine.kernels import state

PERCENTILES = (50, 90, 99, 99.9)
_AGES = 2**32  # a key is group × this + age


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


class AgeCounts:
    """Counts the ages in simulators' logs, from any number of threads."""

    def __init__(self) -> None:
        self._ages, self._peaks = _Counter(), _Counter()

    def read_log(self, simulator: Simulator, slots: int) -> None:
        keys = simulator.logged("age", slots) + simulator.system.group_of * _AGES
        self._ages.add(keys)
        self._peaks.add(keys[simulator.logged("outcome", slots) == state.DELIVERED])

    def tails(self, scenario: Scenario) -> tuple[Tails, ...]:
        return tuple(
            Tails(name, self._ages.of(group), self._peaks.of(group))
            for group, name in enumerate(scenario.group_names)
        )


class _Counter:
    def __init__(self) -> None:
        self._parts = [(np.zeros(0, np.int64), np.zeros(0, np.int64))]
        self._unmerged = 0
        self._lock = threading.Lock()

    def add(self, keys: np.ndarray) -> None:
        part = np.unique(keys, return_counts=True)
        with self._lock:
            self._parts.append(part)
            self._unmerged += len(part[0])
            # Merging at each doubling keeps ages that grow for ever from taking ever longer.
            if self._unmerged > len(self._parts[0][0]):
                self._merge()

    def _merge(self) -> None:
        keys, counts = map(np.concatenate, zip(*self._parts, strict=True))
        keys, places = np.unique(keys, return_inverse=True)
        self._parts = [(keys, np.bincount(places, counts, len(keys)).astype(np.int64))]
        self._unmerged = 0

    def of(self, group: int) -> Distribution:
        if self._unmerged:
            self._merge()
        keys, counts = self._parts[0]
        own = slice(*np.searchsorted(keys, [group * _AGES, (group + 1) * _AGES]))
        return Distribution(tuple((keys[own] % _AGES).tolist()), tuple(counts[own].tolist()))
