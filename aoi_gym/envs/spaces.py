"""What single and vector environments have in common: spaces and reset options."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from aoi_gym.errors import InputError, unknown
from aoi_gym.kernels.state import AGE, DEBT, ELAPSED, FEATURES


def action_space(num_devices: int) -> spaces.MultiDiscrete:
    return spaces.MultiDiscrete(np.full(num_devices, 3))


def observation_space(num_devices: int) -> spaces.Box:
    """Bounds that no run can pass, so nothing is clipped and they depend on N alone."""
    high = np.ones((FEATURES, num_devices), np.float32)
    high[[AGE, ELAPSED]] = 2.0**31
    high[DEBT] = 1e38
    return spaces.Box(np.zeros(high.size, np.float32), high.ravel(), dtype=np.float32)


def checked_options(options: Mapping[str, Any] | None, *known: str) -> Mapping[str, Any]:
    for key in options or {}:
        if key not in known:
            raise InputError(unknown("reset option", key, known))
    return options or {}
