"""Measuring policies fairly: warm-up, common random numbers, intervals and energy use."""

from aoi_gym.core.groups import GroupResult, ModelGroupResult
from aoi_gym.evaluation.comparing import DEFAULT_POLICIES, compare, evaluate
from aoi_gym.evaluation.results import Comparison, Evaluation
from aoi_gym.evaluation.settings import Settings
from aoi_gym.evaluation.statistics import Interval, mean_interval
from aoi_gym.evaluation.tails import Distribution, Tails
from aoi_gym.evaluation.tracing import Trace, trace

__all__ = [
    "DEFAULT_POLICIES",
    "Comparison",
    "Distribution",
    "Evaluation",
    "GroupResult",
    "Interval",
    "ModelGroupResult",
    "Settings",
    "Tails",
    "Trace",
    "compare",
    "evaluate",
    "mean_interval",
    "trace",
]
