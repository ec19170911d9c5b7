"""Wrappers for those who bring their own algorithm. `aoi_gym.wrappers.vector` has batched ones."""

from aoi_gym.wrappers import vector
from aoi_gym.wrappers.single import (
    ContinuousAction,
    DiscreteAction,
    LagrangianReward,
    ScaleObservation,
    ScaleReward,
)
from aoi_gym.wrappers.unwrapping import through_env, unwrap_policy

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
