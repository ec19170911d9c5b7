"""Measuring policies fairly: warm-up, common random numbers, intervals and energy use."""

from aoi_gym.evaluation.comparing import DEFAULT_POLICIES, compare, evaluate
from aoi_gym.evaluation.results import Comparison, Evaluation, GroupResult
from aoi_gym.evaluation.settings import Settings
from aoi_gym.evaluation.statistics import Interval, mean_interval

__all__ = [
    "DEFAULT_POLICIES",
    "Comparison",
    "Evaluation",
    "GroupResult",
    "Interval",
    "Settings",
    "compare",
    "evaluate",
    "mean_interval",
]
