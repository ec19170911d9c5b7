"""Training agents with Stable-Baselines3. This needs the `train` extra."""

from aoi_gym.core.errors import require_extra

for _library in ("sb3_contrib", "tensorboard"):
    require_extra(_library, "train")

from aoi_agents.training.report import REPORT, write_report  # noqa: E402
from aoi_agents.training.session import (  # noqa: E402
    CHOICES_FIGURE,
    CURVE_FIGURE,
    LOGS,
    train,
)

__all__ = ["CHOICES_FIGURE", "CURVE_FIGURE", "LOGS", "REPORT", "train", "write_report"]
