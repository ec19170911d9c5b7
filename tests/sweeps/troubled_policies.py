"""Policies that fail, stall or kill their process when a cell has three channels."""

import os
import time
from pathlib import Path

from aoi_baselines import MaxWeight


def failing(scenario):
    if scenario.channels == 3:
        raise RuntimeError("three is too many")
    return MaxWeight(scenario)


def deadly(scenario):
    if scenario.channels == 3:
        os._exit(137)
    return MaxWeight(scenario)


def deadly_once(scenario):
    """The scenario's name is the path of a file that arms this."""
    if scenario.channels == 3 and Path(scenario.name).exists():
        Path(scenario.name).unlink()
        return deadly(scenario)
    return MaxWeight(scenario)


def stalling(scenario):
    """Stalls for as long as the file that the scenario is named after exists."""
    deadline = time.monotonic() + 120
    while scenario.channels == 3 and Path(scenario.name).exists() and time.monotonic() < deadline:
        time.sleep(0.05)
    return MaxWeight(scenario)
