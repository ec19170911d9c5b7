"""Whether two scenarios describe the same system, whatever their names and spelling."""

import itertools
from collections.abc import Hashable
from typing import Any

import numpy as np

from aoi_gym.scenario.any_system import AnySystem
from aoi_gym.systems.tabular.system import ModelSystem


def outline(system: AnySystem) -> dict[str, Any]:
    """By scenario key, values that are equal if the systems agree on it at this moment."""
    by_type = [device.outline() for device in system.types]
    shared: dict[str, Any]
    if isinstance(system, ModelSystem):
        # Cells are numbered type by type, so models that merely act alike are not the same.
        shared = {"resources": dict(system.resources), "groups": system.type_of.tobytes()}
        shared |= {"contention": system.collides, "interference": system.interference is not None}
    else:
        shared = {"channels": system.channels, "edge_servers": system.edge_servers}
        shared["surroundings"] = system.surroundings is not None
    counts = np.bincount(system.group_of).tolist()
    groups = list(zip(system.type_of_group.tolist(), counts, strict=True))

    def stretches(key: str) -> list[tuple[Hashable, int]]:
        alike = itertools.groupby(groups, lambda group: by_type[group[0]][key])
        return [(value, sum(count for _, count in members)) for value, members in alike]

    return {"devices": len(system.type_of), **shared, **{key: stretches(key) for key in by_type[0]}}


def differences(own: dict[str, Any], other: dict[str, Any]) -> list[str]:
    if own["devices"] != other["devices"]:
        return [f"its size ({own['devices']:,} devices, and here {other['devices']:,} devices)"]
    if own.keys() != other.keys():
        return ["having device models"]
    return [key for key in own if own[key] != other[key]]
