"""A few servers at the edge, with a first-come, first-served queue. Its key is the scenario's."""

import numpy as np

from aoi_gym.systems.built_in.devices.base_model import BaseDevice, Shared
from aoi_gym.systems.built_in.devices.features.declaration import (
    LARGEST_COUNT,
    MOST_WHOLE_LEVELS,
    Axis,
    Feature,
    Row,
    TraceColumn,
)


def _is_used(_: BaseDevice, shared: Shared) -> bool:
    return shared.edge_servers is not None


def _levels(_: BaseDevice, shared: Shared) -> np.ndarray:
    """A policy weighs by the jobs of all devices that are being sent or are at the edge."""
    return np.arange(min(shared.devices, MOST_WHOLE_LEVELS), dtype=float)


FEATURE = Feature[BaseDevice](
    is_used=_is_used,
    state={"queue": "i4"},  # 1 for the next job to be served
    rows=(
        Row(
            "queue",
            high=LARGEST_COUNT,
            scale=lambda device, shared, units: shared.edge_servers or 1,
            is_needed=_is_used,
            state="queue",
        ),
    ),
    axes=(Axis("queue", _levels, is_whole=True),),
    trace=(TraceColumn("queue", "queue", _is_used),),
)
