"""What single and vector environments have in common: spaces and reset options."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium import spaces

from aoi_gym.errors import InputError, unknown
from aoi_gym.scenario.features import BASE_ROWS, ROWS


def action_space(num_devices: int) -> spaces.MultiDiscrete:
    return spaces.MultiDiscrete(np.full(num_devices, 3))


def observation_space(num_devices: int, rows: Sequence[str] = BASE_ROWS) -> spaces.Box:
    """Bounds that no run can pass, so nothing is clipped and they depend on the rows alone."""
    high = np.repeat(np.array([ROWS[row].high for row in rows], np.float32), num_devices)
    return spaces.Box(np.zeros(high.size, np.float32), high, dtype=np.float32)


def checked_options(options: Mapping[str, Any] | None, *known: str) -> Mapping[str, Any]:
    for key in options or {}:
        if key not in known:
            raise InputError(unknown("reset option", key, known))
    return options or {}
