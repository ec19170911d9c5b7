"""What the shared network sees of a device model, and its outputs for every state.

Its logits are affine in the debts. So they can be tabulated, and the agent then runs in the loop
of any other tabulated policy. A type's fields, budgets and resources go by their places in it.
"""

import hashlib
from typing import NamedTuple

import numpy as np

from aoi_gym.systems.tabular.system import ModelType

RAMPS = 14  # for each field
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
