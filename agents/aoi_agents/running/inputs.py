"""What the shared network sees of a device. It follows from the spec's rows and their units.

A *source* is a row in its unit, a measure of congestion, or a trait that tells the types apart.
Each input is a *ramp*: one source, clipped to an interval and scaled. A long ramp shows a source's
trend, and short ones let the network place a threshold anywhere.
"""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from aoi_agents.running import fit
from aoi_agents.running.agent import Tensors
from aoi_gym.core.contract import Problem
from aoi_gym.core.errors import InputError
from aoi_gym.core.spec import Group, Row, debt_row

FEW_VALUES = 14  # the widest range that ramps cover evenly
_KNOTS = (0, 0.125, 0.25, 0.375, 0.5, 0.7, 0.9, 1.15, 1.5, 2, 3, 5, 10)  # in a row's unit
# Beyond this, values look alike, so that the network is not asked far outside what it has met.
_LARGEST = 8.0
_MOST_ONE_HOT, _COMPONENTS = 32, 8
_UNIT = "unit: "


class Ramp(NamedTuple):
    """gain × (the source, clipped from start to end, less the middle)"""

    source: int
    start: float
    end: float
    middle: float
    gain: float


class Inputs(NamedTuple):
    """The sources go in this order: the rows by their sorted names, the traits, the congestion."""

    units: Mapping[str, np.ndarray]  # by row, then by type; infinite where it says nothing
    traits: np.ndarray  # (types, k)
    ramps: np.ndarray  # a `Ramp` in each row

    @classmethod
    def of(cls, problem: Problem, measures: int) -> "Inputs":
        """With this many measures of congestion."""
        rows = sorted(problem.spec.rows)
        units, traits = {row.name: _units(problem, row) for row in rows}, _traits(problem)
        ramps = [each for n, row in enumerate(rows) for each in _ramps(n, row, units[row.name])]
        others = len(rows) + traits.shape[1]
        ramps += [Ramp(n, -_LARGEST, _LARGEST, 0, 1) for n in range(len(rows), others)]
        ramps += [Ramp(n, 0, _LARGEST, 0.75, 2) for n in range(others, others + measures)]
        return cls(units, traits, np.array(ramps, float))

    @classmethod
    def stored(cls, tensors: Tensors) -> "Inputs":
        names = sorted(name for name in tensors if name.startswith(_UNIT))
        units = {name.removeprefix(_UNIT): tensors[name] for name in names}
        return cls(units, tensors["traits"], tensors["ramps"])

    def tensors(self) -> dict[str, np.ndarray]:
        units = {_UNIT + name: each for name, each in self.units.items()}
        return units | {"traits": self.traits, "ramps": self.ramps}

    def stretched(self, factors: np.ndarray) -> "Inputs":
        """The network then does at a row's value times its factor what it did at that value."""
        rows = zip(self.units.items(), factors, strict=True)
        return self._replace(units={name: units * factor for (name, units), factor in rows})

    def require_rows(self, problem: Problem, types: np.ndarray) -> None:
        """A row may be missing only if it says nothing of these types."""
        shown = {*problem.spec.row_names}
        needed = {name for name, units in self.units.items() if np.isfinite(units[types]).any()}
        if differing := sorted((shown - self.units.keys()) | (needed - shown)):
            raise InputError(
                "the agent does not fit: only one of this scenario and its own has observations "
                f"with {', '.join(differing)}. {fit.REMEDY}"
            )


def _units(problem: Problem, row: Row) -> np.ndarray:
    """By type."""
    spec, span = problem.spec, row.high - row.low
    firsts = np.unique(fit.type_of(problem), return_index=True)[1]
    by_row = problem.units.observations.reshape(len(spec.rows), -1)
    units = by_row[spec.rows.index(row), firsts].astype(float)
    if span <= 1:  # a flag or a probability, unless its values are far smaller
        units = np.minimum(4 * units, 0.5)
    elif span <= FEW_VALUES:
        units[:] = span / 2
    has_it = np.array([row.name in _own_rows(group) for group in spec.groups])
    return np.where(has_it[spec.group_of[firsts]], units, np.inf) if has_it.any() else units


def _own_rows(group: Group) -> set[str]:
    return {*group.fields, *map(debt_row, group.budgets)}


def _ramps(source: int, row: Row, units: np.ndarray) -> Iterator[Ramp]:
    if np.isinf(least := units.min()):
        return
    yield Ramp(source, -_LARGEST, _LARGEST, 1, 2)
    if row.high - row.low > 1:
        for start, end in pairwise(sorted({*_KNOTS, *(-knot for knot in _KNOTS)})):
            if row.low < end * least and start * least < row.high:
                yield Ramp(source, start, end, (start + end) / 2, 1 / (end - start))


def _traits(problem: Problem) -> np.ndarray:
    """Few types are one-hot. Many are told by the principal components of their signatures."""
    described = np.arcsinh(np.hstack([*problem.device_types.signatures.values()], dtype=float))
    if (types := len(described)) <= _MOST_ONE_HOT:
        return 2 * np.eye(types)
    spreads = np.ptp(described, axis=0)
    centred = (described - described.mean(axis=0)) / np.where(spreads > 1e-9, spreads, np.inf)
    directions, strengths, _ = np.linalg.svd(centred, full_matrices=False)
    kept = directions[:, strengths > 1e-6][:, :_COMPONENTS] * np.sqrt(types)
    return np.where(kept[0] < 0, -kept, kept)
