"""Wrappers for those who bring their own algorithm. `aoi_gym.wrappers.vector` has batched ones."""

import importlib
from typing import TYPE_CHECKING, Any

from aoi_gym.wrappers import vector
from aoi_gym.wrappers.single import (
    ContinuousAction,
    DiscreteAction,
    LagrangianReward,
    ScaleObservation,
    ScaleReward,
)

if TYPE_CHECKING:
    from aoi_gym.unwrapping import through_env, unwrap_policy

__all__ = [
    "ContinuousAction",
    "DiscreteAction",
    "LagrangianReward",
    "ScaleObservation",
    "ScaleReward",
    "through_env",
    "unwrap_policy",
    "vector",
]


def __getattr__(name: str) -> Any:
    """Scoring a model behind wrappers is the layer above, but is offered here."""
    if name in ("through_env", "unwrap_policy"):
        return getattr(importlib.import_module("aoi_gym.unwrapping"), name)
    raise AttributeError(f"module 'aoi_gym.wrappers' has no attribute {name!r}")
