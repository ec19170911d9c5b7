"""How long, how often and with which random numbers a policy is run."""

from dataclasses import dataclass

from aoi_gym.errors import whole_number
from aoi_gym.limits import MAX_RUNS, MAX_SLOTS
from aoi_gym.scenario.system import EnergyMode, require_energy_mode

SLOTS, WARMUP, RUNS = 100_000, 20_000, 10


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

    @property
    def total_slots(self) -> int:
        return self.runs * (self.warmup + self.slots)
