"""Results as tables and figures."""

from aoi_gym.reports.comparison_figure import plot_comparison
from aoi_gym.reports.tables import comparison_table, save_comparison

__all__ = ["comparison_table", "plot_comparison", "save_comparison"]
