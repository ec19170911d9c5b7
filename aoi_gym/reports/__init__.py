"""Results as tables and figures."""

from aoi_gym.reports.comparison_figure import plot_comparison
from aoi_gym.reports.comparison_files import save_comparison
from aoi_gym.reports.comparison_tables import comparison_table, groups_table, headline, tails_table
from aoi_gym.reports.measurement_figure import plot_measurements
from aoi_gym.reports.policy_figure import plot_policy
from aoi_gym.reports.tails_figure import plot_tails

__all__ = [
    "comparison_table",
    "groups_table",
    "headline",
    "plot_comparison",
    "plot_measurements",
    "plot_policy",
    "plot_tails",
    "save_comparison",
    "tails_table",
]
