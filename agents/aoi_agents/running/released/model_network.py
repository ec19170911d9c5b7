"""What the shared network sees of a device model, and its outputs for every state.

Its logits are affine in the debts. So they can be tabulated, and the agent then runs in the loop
of any other tabulated policy. A type's fields, budgets and resources go by their places in it.
"""

import hashlib
from typing import NamedTuple

import numpy as np

from aoi_gym.systems.tabular.scales import model_scales, usual_visits
from aoi_gym.systems.tabular.signatures import KEY, signatures
from aoi_gym.systems.tabular.system import ModelSystem, ModelType

RAMPS = 14  # for each field
_TAIL = (2, 3, 5)  # the last ramps end at these multiples of its usual range
# In a field's units. Beyond the first only its logarithm is seen, and beyond the second only its
# ramps, so that the network is not asked far outside what it has met.
_LARGEST = (8.0, 16.0)
_TYPE_BASE = 32  # a type is seen as its number, with each digit one-hot
MARK = hashlib.sha256().digest_size


class ModelProfile(NamedTuple):
    """What an agent keeps about each type of device that it was trained on."""

    marks: np.ndarray  # (types, MARK) bytes, by which a type is recognised
    units: np.ndarray  # (types, fields)
    knots: np.ndarray  # (types, fields, RAMPS + 1): where each ramp begins, and the last ends

    @classmethod
    def of(cls, system: ModelSystem) -> "ModelProfile":
        shape = len(system.types), max(len(each.tables.visible) for each in system.types)
        units, knots = np.ones(shape), np.zeros((*shape, RAMPS + 1))
        for kind, (device, visits) in enumerate(
            zip(system.types, usual_visits(system), strict=True)
        ):
            for place, name in enumerate(device.tables.visible):
                units[kind, place] = model_scales(system).fields[
                    system.visible_fields.index(name), kind
                ]
                values = device.tables.columns[name][device.tables.process.state]
                knots[kind, place] = _knots(values.astype(float), visits)
        return cls(signatures(system)[KEY], units, knots)

    def stretched(self, factors: np.ndarray) -> "ModelProfile":
        """The network then does at a field's value times its factor what it did at that value."""
        return self._replace(units=self.units * factors, knots=self.knots * factors[..., None])

    @property
    def inputs(self) -> int:
        return self.units.shape[1] * (RAMPS + 2) + len(self._identity(0))

    def _identity(self, row: int) -> np.ndarray:
        count, digits = len(self.marks), []
        while count > 1:
            digits += [row % _TYPE_BASE == digit for digit in range(min(count, _TYPE_BASE))]
            row, count = row // _TYPE_BASE, -(-count // _TYPE_BASE)
        return np.array(digits or [False], np.float32)

    def features(self, device: ModelType, row: int) -> np.ndarray:
        """(states, inputs), for a device of the type in this row."""
        tables = device.tables
        found = np.zeros((tables.process.num_states, self.inputs), np.float32)
        for place, name in enumerate(tables.visible):
            values = tables.columns[name].astype(np.float32)[:, None]  # as they are observed
            knots, sizes = self.knots[row, place], values / self.units[row, place]
            widths = np.diff(knots)
            ramps = np.clip((values - knots[:-1]) / np.where(widths > 0, widths, 1), 0, 1) - 0.5
            linear, logarithmic = (np.clip(sizes, -most, most) for most in _LARGEST)
            trends = 2 * linear - 2, 2 * np.arcsinh(2 * logarithmic) - 2
            first = place * (RAMPS + 2)
            found[:, first : first + RAMPS + 2] = np.hstack([*trends, ramps * (widths > 0)])
        identity = self._identity(row)
        found[:, -len(identity) :] = 2 * identity
        return found


def _knots(values: np.ndarray, visits: np.ndarray) -> np.ndarray:
    """A field's values if it has few, and else their usual quantiles. The last is repeated."""
    knots, places = np.unique(values, return_inverse=True)
    if len(knots) > RAMPS + 1:
        below = np.cumsum(np.bincount(places, visits))
        usual = knots[np.searchsorted(below, np.linspace(0, 0.95, RAMPS + 1 - len(_TAIL)))]
        tail = usual[0] + np.multiply(_TAIL, np.ptp(usual) or np.ptp(knots) / _TAIL[-1])
        knots = np.unique([*usual, *np.minimum(tail, knots[-1])])
    return np.pad(knots, (0, RAMPS + 1 - len(knots)), "edge")
