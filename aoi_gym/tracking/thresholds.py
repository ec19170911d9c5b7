"""The IoU that each group of devices needs, and the paper's curve for it."""

import re

from aoi_gym.core.errors import InputError
from aoi_gym.scenario import Scenario, load_scenario
from aoi_gym.scenario.fitting import PenaltyKind

PRESET = "tracking"


def group_thresholds(scenario: Scenario) -> list[float]:
    """Each group's threshold, which ends its name: "iou-0.5", or "drone iou-0.75"."""
    if not scenario.built_in_groups:
        raise InputError("tracking is for built-in devices, not device models")
    thresholds = []
    for name in scenario.group_names:
        found = re.search(r"iou-([01]?\.[0-9]+|1)\s*\Z", name, re.IGNORECASE)
        if not found or not 0 < float(found[1]) <= 1:
            raise InputError(
                f"the devices named {name[:80]!r} have no IoU threshold: end the name of each "
                'group with one that is above 0 and at most 1, as in name = "iou-0.5"'
            )
        thresholds.append(float(found[1]))
    return thresholds


def paper_penalties() -> dict[float, PenaltyKind]:
    """By threshold, the probability of failure that the paper fitted on ILSVRC2017-VID."""
    preset = load_scenario(PRESET)
    penalties = (group.penalty for group in preset.built_in_groups)
    return dict(zip(group_thresholds(preset), penalties, strict=True))
