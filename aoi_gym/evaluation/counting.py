"""Counting how often each group's fields take each value, from an engine's log."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np

from aoi_gym.core import names
from aoi_gym.core.contract import Engine
from aoi_gym.core.spec import Spec
from aoi_gym.evaluation.tails import Distribution, Tails

_PEAK_AGE = "peak age"  # the age in the last slot before an update
_Part = tuple[np.ndarray, np.ndarray, np.ndarray]  # groups, values and counts


class _Counter:
    def __init__(self) -> None:
        self.parts: list[_Part] = []
        self._unmerged = 0

    def count(self, groups: np.ndarray, values: np.ndarray) -> None:
        """The two broadcast against each other."""
        if values.dtype.kind == "f" or np.ptp(values) > values.size:
            levels = np.unique(values)
            places = np.searchsorted(levels, values)
        else:  # several times quicker
            levels, places = np.arange(values.min(), values.max() + 1), values - values.min()
        keys, counts = np.unique(groups * len(levels) + places, return_counts=True)
        self.add((keys // len(levels), levels[keys % len(levels)], counts))

    def add(self, part: _Part) -> None:
        self.parts.append(part)
        self._unmerged += len(part[0])
        # Merging at each doubling keeps ages that grow for ever from taking ever longer.
        if self._unmerged > len(self.parts[0][0]):
            self._merge()

    def _merge(self) -> None:
        groups, values, counts = map(np.concatenate, zip(*self.parts, strict=True))
        order = np.lexsort((values, groups))
        groups, values = groups[order], values[order]
        firsts = np.flatnonzero(np.append(True, (np.diff(groups) != 0) | (np.diff(values) != 0)))
        self.parts = [(groups[firsts], values[firsts], np.add.reduceat(counts[order], firsts))]
        self._unmerged = 0

    def of(self, group: int) -> Distribution:
        if not self.parts:
            return Distribution((), ())
        if self._unmerged:
            self._merge()
        groups, values, counts = self.parts[0]
        own = slice(*np.searchsorted(groups, [group, group + 1]))
        return Distribution(tuple(values[own].tolist()), tuple(counts[own].tolist()))


class ValueCounts:
    """Of some runs. Each thread or process has its own, and they are added up in the end."""

    def __init__(self) -> None:
        self._counters = defaultdict[str, _Counter](_Counter)

    def read_log(self, engine: Engine, slots: int, runs: Any = slice(None)) -> None:
        groups = engine.spec.group_of
        for name in map(names.field, engine.spec.fields):
            values = engine.log(name, slots, runs)
            values = values if values.dtype.kind == "f" else values.astype(np.int64)
            self._counters[name].count(groups, values)
            if name == names.field("age") and _has_peak_ages(engine.spec):
                arrives = engine.log(names.DELIVERED, slots, runs)
                if arrives.any():
                    devices = np.nonzero(arrives)[-1]
                    self._counters[_PEAK_AGE].count(groups[devices], values[arrives])

    def add(self, others: Iterable["ValueCounts"]) -> None:
        for other in others:
            for name, counter in other._counters.items():
                for part in counter.parts:
                    self._counters[name].add(part)

    def tails(self, spec: Spec) -> tuple[Tails, ...]:
        found = []
        for number, group in enumerate(spec.groups):
            fields = {name: self._counters[names.field(name)].of(number) for name in group.fields}
            age = fields.get("age", Distribution((), ()))
            peak_age = self._counters[_PEAK_AGE].of(number)
            found.append(Tails(group.name, age, peak_age, {} if _has_peak_ages(spec) else fields))
        return tuple(found)


def _has_peak_ages(spec: Spec) -> bool:
    return names.DELIVERED in spec.trace.values()
