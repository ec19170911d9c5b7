"""One score, and what is known to be wrong with older ones."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, Self

from aoi_gym.core.errors import InputError
from aoi_gym.evaluation import Evaluation

OVERFLOWED = "The penalty overflowed, which scores 0."
FROM_FIRST_RELEASE = (
    "Release 0.1.0 made these scores and kept no notes on them. Its bounds and policies may differ "
    "from today's beyond the paper's model, and under an exponential penalty."
)
_UNMEASURABLE_IN_VERSION_1 = ("wider-8", "wider-9")


class _Figures(NamedTuple):
    policy: str
    scenario: str
    seed: int
    score: float  # bound / charged penalty; 0 if the penalty overflowed
    bound: float
    penalty: float | None = None
    charged_penalty: float | None = None
    energy_use: float | None = None
    feasible: bool = True


class Score(_Figures):
    """One policy on one scenario, over the runs of one seed.

    It unpacks into its nine figures. `notes` is only an attribute, with what `compare` would warn
    of.
    """

    notes: tuple[str, ...] = ()

    def __new__(cls, *figures: Any, notes: Iterable[str] = (), **named: Any) -> Self:
        score = super().__new__(cls, *figures, **named)
        score.notes = tuple(map(str, notes))
        return score

    @classmethod
    def of(
        cls, policy: str, scenario: str, seed: int, bound: float, found: Evaluation | None
    ) -> "Score":
        if found is None:
            return cls(policy, scenario, seed, 0.0, bound, notes=[OVERFLOWED])
        if not found.ranked_by > 0:
            raise InputError(f"{policy} had no penalty in these runs; the suite needs longer ones")
        figures = bound / found.ranked_by, bound, found.penalty, found.ranked_by, found.energy_use
        return cls(policy, scenario, seed, *figures, found.feasible, notes=found.note_gists)

    def _replace(self, **changes: Any) -> Self:
        return type(self)(**self.to_dict() | changes)

    def to_dict(self) -> dict[str, Any]:
        return self._asdict() | {"notes": list(self.notes)}


def with_batteries(tasks: Mapping[str, Any]) -> list[str]:
    """The labels of those recorded tasks in which some device has a battery."""
    return [
        label
        for label, task in tasks.items()
        if any("battery" in group for group in task["scenario"]["devices"])
    ]


def faults_of_version_1(tasks: Mapping[str, Any]) -> list[str]:
    """In words, for scores on these recorded tasks."""
    faults = [
        "These scores follow version 1 of the scoring, whose 95% intervals are too narrow. Use "
        "version 2 of the suite for new work."
    ]
    if labels := with_batteries(tasks):
        faults.append(
            "Version 1 does not charge for a battery that is run down, which can raise a score on "
            f"{', '.join(labels)}."
        )
    if labels := [label for label in _UNMEASURABLE_IN_VERSION_1 if label in tasks]:
        faults.append(
            f"The runs cannot measure {' or '.join(labels)}. Rare great ages carry the penalty "
            "there, so scores vary widely, and a policy that ignores those ages can pass 1."
        )
    return faults
