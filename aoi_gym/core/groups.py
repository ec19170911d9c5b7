"""What an evaluation finds of one group of devices."""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class GroupResult:
    """Means over one group of built-in devices."""

    name: str
    penalty: float
    mean_age: float
    peak_age: float | None  # the age in the last slot of a job that arrives; None if none did
    energy_use: float  # of the group's worst device
    local_rate: float  # jobs per slot
    offload_rate: float
    held_back: float = 0.0  # as in `Evaluation`
    loss_rate: float = 0.0
    queue_time: float = 0.0

    @property
    def means(self) -> Mapping[str, float]:
        return {"age": self.mean_age}

    @property
    def uses(self) -> Mapping[str, float]:
        return {}


def share(part: float, whole: float) -> float:
    return float(part / whole) if whole else 0.0


@dataclass(frozen=True)
class ModelGroupResult:
    """Means over one group's devices and slots."""

    name: str
    penalty: float
    energy_use: float  # the worst share of a budget that any of its devices used
    held_back: float  # as in `Evaluation`
    means: Mapping[str, float]  # of each field
    uses: Mapping[str, float]
    actions: Mapping[str, float]  # the share of the slots in which each was taken
    budget_use: Mapping[str, float]  # the worst device's share of each budget
    collided: float  # the share of the slots in which a device did

    @property
    def mean_age(self) -> float | None:
        return self.means.get("age")
