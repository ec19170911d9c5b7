"""Whether two scenarios describe the same system, whatever their names and spelling."""

import hashlib
import itertools
from collections.abc import Hashable
from contextlib import suppress
from typing import Any

import numpy as np

from aoi_gym.errors import InputError
from aoi_gym.scenario.law import Law
from aoi_gym.scenario.penalties import Function, PenaltyKind
from aoi_gym.scenario.processes import Chain
from aoi_gym.scenario.system import DeviceType, System

_PROBED_AGES = (8192, 1024)  # the second if a function does not reach the first


def outline(system: System) -> dict[str, Any]:
    """By scenario key, values that are equal if the systems agree on it at this moment."""
    by_type = list(map(_fields, system.types))
    counts = np.bincount(system.group_of).tolist()
    groups = list(zip(system.type_of_group.tolist(), counts, strict=True))

    def stretches(key: str) -> list[tuple[Hashable, int]]:
        alike = itertools.groupby(groups, lambda group: by_type[group[0]][key])
        return [(value, sum(count for _, count in members)) for value, members in alike]

    return {
        "devices": len(system.type_of),
        "channels": system.channels,
        "edge_servers": system.edge_servers,
        "surroundings": system.surroundings is not None,
        **{key: stretches(key) for key in by_type[0]},
    }


def differences(own: dict[str, Any], other: dict[str, Any]) -> list[str]:
    if own["devices"] != other["devices"]:
        return [f"its size ({own['devices']:,} devices, and here {other['devices']:,} devices)"]
    return [key for key in own if own[key] != other[key]]


def penalty_now(penalty: PenaltyKind) -> Hashable:
    """A Python function is known by its values, which can change while it stays the same."""
    for ages in _PROBED_AGES if isinstance(penalty, Function) else ():
        with suppress(InputError):
            return penalty(np.arange(ages)).tobytes()
    return penalty


def _fields(device: DeviceType) -> dict[str, Hashable]:
    local, offload = device.jobs
    return {
        "penalty": penalty_now(device.penalty),
        "local_delay": local and _law(local.powered),
        "transmit_delay": offload and _law(offload.powered),
        "edge_delay": offload and offload.edge and _law(offload.edge),
        "local_energy": local and local.power,
        "transmit_energy": offload and offload.power,
        "energy_budget": None if device.battery else device.budget,
        "debt_limit": None if device.battery else (device.debt_limit, device.paced),
        "link_success": _chain(device.link),
        "sample_interval": _law(device.sample_interval),
        "sample_lifetime": device.sample_lifetime,
        "battery": device.battery,
        "harvest": _chain(device.harvest),
    }


def _law(law: Law) -> Hashable:
    return law.least, hashlib.sha256(law.pmf.round(15).tobytes()).digest()


def _chain(chain: Chain) -> Hashable:
    return chain.values.tobytes(), chain.moves.tobytes(), chain.hidden
