"""Where an index policy's weights are tabulated."""

import math
from collections import namedtuple
from collections.abc import Collection
from typing import TYPE_CHECKING, Any

import numpy as np

from aoi_gym.systems.built_in.devices.features import AXES, DeviceType
from aoi_gym.systems.built_in.system import System

ARGUMENTS = (*AXES, "charge")  # that `weights` may name
_CELLS = 2**21  # over all types, as far as that leaves each a useful range of ages
_FEWEST_AGES, _MOST_AGES = 256, 2**16

if TYPE_CHECKING:  # a type checker cannot follow fields that are derived
    _Fields: Any
else:
    _Fields = namedtuple("_Fields", [*AXES, "oldest", "some_ages"], defaults=[None])


class Grid(_Fields):
    """Rising levels for each of `AXES`, by its name. An axis of whole numbers starts at 0.

    A device above the age `oldest` weighs as one of that age. `some_ages` go from 1 to that, if not
    all are tabulated.
    """

    @property
    def axes(self) -> tuple[np.ndarray, ...]:
        """The levels of each axis, and then of the age."""
        ages = np.arange(1.0, self.oldest + 1) if self.some_ages is None else self.some_ages
        return *self[: len(AXES)], ages


def usual_grid(system: System, device: DeviceType, wanted: Collection[str]) -> Grid:
    """Every value that can occur on the `wanted` axes, or even steps where any can."""
    names = {"debt" if name == "charge" else name for name in wanted}
    axes = [
        axis.levels(device, system.shared)[: None if n in names else 1] for n, axis in AXES.items()
    ]
    cells = _CELLS // len(system.types) // math.prod(map(len, axes))
    return Grid(*axes, int(np.clip(cells, _FEWEST_AGES, _MOST_AGES)))
