"""What a system is like, by name: its groups, rows, actions, uses and limits.

An array *by budget* has the entries of all devices for the first budget, then for the second, and
so on. It is infinite where a device has no such budget.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from gymnasium import spaces

from aoi_gym.core.actions import Actions
from aoi_gym.core.errors import InputError, unknown

EnergyMode = Literal["mask", "cost"]
LARGEST_DEBT = 1e38  # no run passes it


def require_energy_mode(energy: str) -> None:
    if energy not in ("mask", "cost"):
        raise InputError(unknown("energy mode", energy, ("mask", "cost")))


def debt_row(budget: str) -> str:
    return f"{budget}_debt"


class Row(NamedTuple):
    """A number that is observed of each device, with limits that no run can pass."""

    name: str
    low: float
    high: float


class Group(NamedTuple):
    """Devices that are all alike, and the names that apply to them."""

    name: str
    fields: tuple[str, ...]  # of the state, hidden or not
    uses: tuple[str, ...]
    budgets: tuple[str, ...]


class Words(NamedTuple):
    """What reports call the limits."""

    shared: str  # all that the devices share, as in "3 channels"
    budget: str = "budget"
    resource: str = "resource"
    use: str = "use"  # of a budget


class Units(NamedTuple):
    """A system's natural scales, which need no run to be known."""

    observations: np.ndarray  # of each number in an observation
    penalties: np.ndarray  # by device
    debts: np.ndarray  # by budget; infinite where no debt can arise
    cycles: np.ndarray  # by device: the usual slots from one update to the next


@dataclass(frozen=True, eq=False, kw_only=True)
class Spec:
    groups: tuple[Group, ...]
    group_of: np.ndarray  #: by device
    actions: Actions
    rows: tuple[Row, ...]  #: of `observation.reshape(-1, N)`
    shared_rows: tuple[Row, ...] = ()  #: what a device that is an agent sees of the others
    hidden: tuple[str, ...] = ()  #: the fields that observations leave out
    resources: Mapping[str, float]  #: what all devices together may use in a slot
    budget_names: tuple[str, ...]
    budgets: np.ndarray  #: by budget: the long-run mean that may be used
    debt_limits: np.ndarray  #: by budget
    is_battery: np.ndarray  #: by budget: whether the debt is a battery's, which cannot overspend
    can_borrow: bool  #: whether some device can outspend its budget for a while
    reported_uses: tuple[str, ...] = ()  #: those in `info["uses"]`
    activities: tuple[str, ...]  #: what a device can be doing in a slot; the first is nothing
    trace: Mapping[str, str]  #: a trace's columns, and the name of each in the engine's log
    words: Words
    can_collide: bool = False
    calls_python: bool = False  #: in every slot, so that no run takes place in one compiled call

    @property
    def num_devices(self) -> int:
        return len(self.group_of)

    @cached_property
    def counts(self) -> np.ndarray:
        """By group: its devices."""
        return np.bincount(self.group_of)

    @cached_property
    def row_names(self) -> tuple[str, ...]:
        return tuple(row.name for row in self.rows)

    @cached_property
    def fields(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for group in self.groups for name in group.fields))

    @cached_property
    def uses(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for group in self.groups for name in group.uses))

    @property
    def has_budgets(self) -> bool:
        return bool(np.isfinite(self.budgets).any())

    def observation_space(self) -> spaces.Box:
        return _box(self.rows, self.num_devices)

    def device_space(self) -> spaces.Box:
        """Of what a device that is an agent observes."""
        return _box((*self.rows, *self.shared_rows), 1)

    def by_group(self, values: np.ndarray, join: np.ufunc = np.add) -> np.ndarray:
        """Join a last axis that goes by device. One that goes by group stays as it is."""
        if values.shape[-1] == len(self.groups):
            return values
        return join.reduceat(values, np.cumsum(self.counts) - self.counts, axis=-1)


def _box(rows: Sequence[Row], repeats: int) -> spaces.Box:
    low, high = np.array([row[1:] for row in rows], np.float32).T
    return spaces.Box(np.repeat(low, repeats), np.repeat(high, repeats), dtype=np.float32)
