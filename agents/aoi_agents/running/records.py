"""What is kept about a training: what was asked for, and how it went."""

from typing import Any, Literal, get_args

from pydantic import BaseModel, ConfigDict, Field

from aoi_gym.core.spec import EnergyMode
from aoi_gym.scenario import Scenario

Algorithm = Literal["shared", "flat", "lagrangian"]
ALGORITHMS = get_args(Algorithm)
_LEARNING_SHARE = 0.95  # of a plan's minutes; the rest is for the last evaluation


def channels_per_device(scenario: Scenario) -> float:
    return sum(scenario.problem.spec.resources.values()) / scenario.num_devices


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Plan(_Record):
    """What was asked for. Either `steps` or `minutes` is given."""

    algorithm: Algorithm = "shared"
    seed: int = Field(default=0, ge=0)
    steps: int | None = Field(default=None, ge=1)
    minutes: float | None = Field(default=None, gt=0)
    until_plateau: bool = False  # whether `steps` is only the most
    decentralized: bool = False

    @property
    def energy(self) -> EnergyMode:
        return "cost" if self.algorithm == "lagrangian" else "mask"

    def share_done(self, steps: int, seconds: float) -> float:
        if self.steps:
            return min(steps / self.steps, 1.0)
        return min(seconds / (_LEARNING_SHARE * 60 * self.minutes), 1.0) if self.minutes else 1.0


class Point(_Record):
    """One periodic evaluation. Its numbers are None if the penalty overflowed."""

    steps: int
    penalty: float | None
    ci95: float | None
    energy_use: float | None


class Yardsticks(_Record):
    """What the periodic evaluations are set against; None where there is no such number."""

    max_weight: float | None = None
    tight: float | None
    p4: float | None
    price_index: float | None = None
    slot_keeping: float | None = None
    threshold_aloha: float | None = None

    @property
    def baselines(self) -> dict[str, float]:
        """By the policy's name."""
        found = {key.replace("_", "-"): value for key, value in self if key not in ("tight", "p4")}
        return {name: value for name, value in found.items() if value is not None}


class History(_Record):
    """A training so far."""

    command: str
    plan: Plan
    settings: dict[str, float]
    scenario: dict[str, Any]
    function_values: str | None = None  # a digest, where a penalty is a Python function
    channels_per_device: float = Field(ge=0)  # all resources together
    servers_per_device: float = Field(default=0.0, ge=0)  # 0 where they are not shared
    yardsticks: Yardsticks
    curve: tuple[Point, ...] = ()
    rounds: int = Field(default=0, ge=0)
    steps: int = Field(default=0, ge=0)
    seconds: float = Field(default=0.0, ge=0)
    cpu_seconds: float = Field(default=0.0, ge=0)
    forbidden: int = Field(default=0, ge=0)  # requests in training that the mask ruled out
    round_penalties: tuple[float, ...] = ()  # per slot, in each round's own rollouts
    cooling: tuple[int, int] | None = None  # the steps at the plateau, and those to end at

    @property
    def share_done(self) -> float:
        return self.share_at(self.steps, self.seconds)

    def share_at(self, steps: int, seconds: float) -> float:
        """After a plateau, the rest of the schedule is run through quickly."""
        share = self.plan.share_done(steps, seconds)
        if self.cooling is None:
            return share
        first, last = self.cooling
        left = max(last - steps, 0) / max(last - first, 1)
        return max(share, 1 - (1 - self.plan.share_done(first, seconds)) * left)
