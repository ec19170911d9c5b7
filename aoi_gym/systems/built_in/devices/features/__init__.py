"""The features of the extended model, and the lists that follow from them.

A feature's module has its `Keys` in a scenario's group, their worked-out form `Device`, and its
`FEATURE`. Stored agents rest on the order of the rows, so a new feature goes last.
"""

from dataclasses import dataclass

from aoi_gym.systems.built_in.devices.features import battery, edge_queue, links, samples
from aoi_gym.systems.built_in.devices.features.declaration import (
    LARGEST_COUNT,
    LARGEST_ENERGY,
    Axis,
    Feature,
    Row,
)


# The last base's keys come first.
class DeviceGroup(battery.Keys, samples.Keys, links.Keys):
    """Devices that are all alike. The three energies share a unit: joules per slot, or watts."""


@dataclass(frozen=True, eq=False, kw_only=True)
class DeviceType(battery.Device, samples.Device, links.Device):
    """What devices with equal parameters have in common."""


FEATURES: tuple[Feature[DeviceType], ...] = (
    links.FEATURE,
    samples.FEATURE,
    battery.FEATURE,
    edge_queue.FEATURE,
)

_BASE_ROWS: tuple[Row[DeviceType], ...] = (
    Row("age", LARGEST_COUNT, lambda device, shared, units: units.cycle),
    Row("elapsed", LARGEST_COUNT, lambda device, shared, units: units.job),
    Row("computing"),
    Row("transmitting"),
    Row("at_edge"),
    Row("debt", LARGEST_ENERGY, lambda device, shared, units: units.debt),
)
FEATURE_ROWS = {row.name: row for feature in FEATURES for row in feature.rows}
ROWS = {row.name: row for row in _BASE_ROWS} | FEATURE_ROWS
BASE_ROWS = tuple(row.name for row in _BASE_ROWS)
STATE = {name: dtype for feature in FEATURES for name, dtype in feature.state.items()}
TRACE_COLUMNS = {column.name: column for feature in FEATURES for column in feature.trace}
# The weights are interpolated along the last axis, and take the nearest level of the others.
AXES = {axis.name: axis for feature in FEATURES for axis in feature.axes}
AXES["debt"] = Axis("debt", battery.debt_levels)
