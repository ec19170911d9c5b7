"""What single and vector environments have in common: spaces and reset options."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium import spaces

from aoi_gym.core.errors import InputError, unknown
from aoi_gym.scenario.any_system import AnySystem
from aoi_gym.systems.built_in.devices.features import BASE_ROWS, ROWS
from aoi_gym.systems.built_in.devices.features.declaration import LARGEST_ENERGY
from aoi_gym.systems.built_in.system import System
from aoi_gym.systems.tabular.engine.cells import cells_of


def action_space(system: AnySystem) -> spaces.MultiDiscrete:
    return spaces.MultiDiscrete(system.action_counts.copy())


def system_space(system: AnySystem, num_devices: int | None = None) -> spaces.Box:
    """The observation space, or that of some number of its devices."""
    count = num_devices or len(system.type_of)
    if isinstance(system, System):
        return observation_space(count, system.row_names)
    shown, debts = cells_of(system).tables.shown, len(system.budget_names)
    low = np.append(shown.min(axis=1), np.zeros(debts, np.float32))
    high = np.append(np.maximum(shown.max(axis=1), 1), np.full(debts, LARGEST_ENERGY, np.float32))
    return spaces.Box(np.repeat(low, count), np.repeat(high, count), dtype=np.float32)


def observation_space(num_devices: int, rows: Sequence[str] = BASE_ROWS) -> spaces.Box:
    """Bounds that no run can pass, so nothing is clipped and they depend on the rows alone."""
    high = np.repeat(np.array([ROWS[row].high for row in rows], np.float32), num_devices)
    return spaces.Box(np.zeros(high.size, np.float32), high, dtype=np.float32)


def checked_options(options: Mapping[str, Any] | None, *known: str) -> Mapping[str, Any]:
    for key in options or {}:
        if key not in known:
            raise InputError(unknown("reset option", key, known))
    return options or {}
