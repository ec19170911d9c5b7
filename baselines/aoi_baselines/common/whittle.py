"""Whittle's index of each type of device, which its kind of system gives as an arm."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from aoi_gym.core import progress
from aoi_gym.core.caching import per_scenario
from aoi_gym.core.errors import NotApplicableError
from aoi_gym.mdp.whittle import Arm, whittle_indices
from aoi_gym.scenario import Scenario

_NOTICED_MISS = 0.02


class DeviceArm(NamedTuple):
    arm: Arm
    most_prices: int
    tabulate: Callable[[np.ndarray], Any] = np.asarray  # the indices, as its policy keeps them
    caveats: Sequence[str] = ()  # how the arm differs from the device


def refusal(reason: str) -> NotApplicableError:
    return NotApplicableError(f"Whittle's index does not apply: {reason}; use price-index")


@per_scenario
def index_tables(
    scenario: Scenario, arms_of: Callable[..., Iterable[DeviceArm]], *options: Any
) -> tuple[list[Any], tuple[str, ...]]:
    """A table for each of `arms_of(scenario, *options)`, and notes on those that are inexact."""
    tables, notes = [], []
    with progress.task("finding Whittle's index"):
        for arm, most_prices, tabulate, caveats in arms_of(scenario, *options):
            indices, errors = whittle_indices(arm, most_prices)
            tables.append(tabulate(indices))
            if words := "; ".join([*caveats, *_misses(indices, errors)]):
                notes.append(f"Whittle's index of {arm.name} is approximate: {words}.")
    return tables, tuple(notes)


def _misses(indices: np.ndarray, errors: np.ndarray) -> list[str]:
    miss = np.quantile(errors / np.maximum(np.abs(indices), 1e-300), 0.9)
    if miss > _NOTICED_MISS:
        return [f"too few prices could be tried, and one index in ten may be off by {miss:.0%}"]
    return []
