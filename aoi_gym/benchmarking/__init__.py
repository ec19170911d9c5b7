"""Scores on fixed suites of scenarios, which others can compare with."""

from aoi_gym.benchmarking.aggregates import interquartile_mean, iqm_interval, performance_profile
from aoi_gym.benchmarking.results import Benchmark
from aoi_gym.benchmarking.running import benchmark
from aoi_gym.benchmarking.scores import Score
from aoi_gym.benchmarking.suites import SUITE_NAMES, Suite, load_suite

__all__ = [
    "SUITE_NAMES",
    "Benchmark",
    "Score",
    "Suite",
    "benchmark",
    "interquartile_mean",
    "iqm_interval",
    "load_suite",
    "performance_profile",
]
