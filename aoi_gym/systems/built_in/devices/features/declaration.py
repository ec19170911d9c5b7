"""What a feature says of itself. Every list of rows, ranges, scales and axes follows from this."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from aoi_gym.systems.built_in.devices.base_model import BaseDevice, Shared

Device = TypeVar("Device", bound=BaseDevice, contravariant=True)

LARGEST_COUNT, LARGEST_ENERGY = 2.0**31, 1e38  # no run passes these
LEVELS = 33  # of an axis whose value varies continuously
MOST_WHOLE_LEVELS = 64


class Units(NamedTuple):
    """A device's natural units, which need no run to be known."""

    cycle: float  # slots between updates
    job: float  # the mean slots of the longer job
    debt: float


@dataclass(frozen=True)
class Row(Generic[Device]):
    """A row of the observation, which a scenario has if any of its devices needs it."""

    name: str
    high: float = 1.0
    scale: Callable[[Device, Shared, Units], float] = lambda *_: 1.0
    is_needed: Callable[[Device, Shared], object] = lambda *_: True
    state: str = ""  # the field that it shows; the base model's rows are written by hand
    # What is shown in place of a value that a policy must not see; None where it may.
    masked: Callable[[Device], float | None] | None = None


@dataclass(frozen=True)
class Axis(Generic[Device]):
    """A further argument of an index policy's weights, and where they are tabulated."""

    name: str
    levels: Callable[[Device, Shared], np.ndarray]
    is_whole: bool = False  # whether its values are whole numbers


@dataclass(frozen=True)
class TraceColumn(Generic[Device]):
    name: str
    state: str  # the field that it records
    is_needed: Callable[[Device, Shared], object]
    applies_to: Callable[[Device], object] = lambda _: True  # other devices read 0


@dataclass(frozen=True, eq=False)
class Feature(Generic[Device]):
    is_used: Callable[[Device, Shared], object]
    state: Mapping[str, str] = field(default_factory=dict)  # of each device: names and dtypes
    rows: tuple[Row[Device], ...] = ()
    axes: tuple[Axis[Device], ...] = ()
    trace: tuple[TraceColumn[Device], ...] = ()
