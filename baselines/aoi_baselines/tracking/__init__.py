"""The content-based policies of the tracking experiment, and the experiment itself."""

from aoi_baselines.tracking.content_policies import CIB, NCC
from aoi_baselines.tracking.experiment import run_experiment

__all__ = ["CIB", "NCC", "run_experiment"]
