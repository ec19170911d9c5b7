"""How long, how often and with which random numbers a policy is run."""

import math
from dataclasses import dataclass
from typing import Any

from aoi_gym.core.errors import whole_number
from aoi_gym.core.limits import MAX_RUNS, MAX_SLOTS
from aoi_gym.core.spec import EnergyMode, require_energy_mode
from aoi_gym.scenario import Scenario

SLOTS, WARMUP, RUNS = 100_000, 20_000, 10
_SETTLING_TIMES = 12  # in a warm-up
_MOST_STRETCH = 100


def stretch_needed(scenario: Scenario, warmup: int = WARMUP) -> int:
    """How many times this warm-up it takes for the scenario's debts and chains to settle."""
    return max(math.ceil(_SETTLING_TIMES * scenario.problem.settling_slots / warmup), 1)


def _whole_rounds(scenario: Scenario, slots: int) -> int:
    period = scenario.problem.period or 1
    return math.ceil(slots / period) * period if period <= _MOST_STRETCH * SLOTS else slots


@dataclass(frozen=True)
class Settings:
    """Run i is the first episode of an environment seeded `seed + i`."""

    slots: int = SLOTS  # per run, after the warm-up
    warmup: int = WARMUP
    runs: int = RUNS
    seed: int = 0
    energy: EnergyMode = "mask"

    def __post_init__(self) -> None:
        ranges = {
            "slots": (1, MAX_SLOTS),
            "warmup": (0, MAX_SLOTS),
            "runs": (1, MAX_RUNS),
            "seed": (0, None),
        }
        for name, (least, most) in ranges.items():
            object.__setattr__(self, name, whole_number(name, getattr(self, name), least, most))
        require_energy_mode(self.energy)

    @classmethod
    def suited_to(
        cls, scenario: Scenario, slots: int | None = None, warmup: int | None = None, **rest: Any
    ) -> "Settings":
        """Settings whose lengths, where they are not given, let the scenario's debts settle.

        They also go round a replayed series a whole number of times, unless that takes too long.
        """
        stretch = min(stretch_needed(scenario), _MOST_STRETCH) if None in (slots, warmup) else 1
        slots = _whole_rounds(scenario, stretch * SLOTS) if slots is None else slots
        return cls(slots, stretch * WARMUP if warmup is None else warmup, **rest)

    @property
    def total_slots(self) -> int:
        return self.runs * (self.warmup + self.slots)
