"""Many comparisons, on local cores or a cluster, saved as they finish."""

from aoi_gym.sweeps.grid import SweepResult, count_cells, sweep

__all__ = ["SweepResult", "count_cells", "sweep"]
