"""Both bounds of a scenario, for reports: a bound that cannot be given is explained instead."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

from aoi_gym.bounds.p4 import p4_bound
from aoi_gym.bounds.tight import TightBound, tight_bound
from aoi_gym.core.errors import AoIError, InfiniteMeanError, NotApplicableError
from aoi_gym.core.notes import ON_P4, Note
from aoi_gym.core.solutions import P4Bound
from aoi_gym.scenario import Scenario


@dataclass(frozen=True)
class Bounds:
    """A bound is None if it was not computed, and P4 also if it is vacuous."""

    p4: P4Bound | None = None
    tight: TightBound | None = None
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, scenario: Scenario) -> "Bounds":
        notes: list[str] = []
        p4 = tight = None
        try:
            tight = tight_bound(scenario)
            notes += tight.notes
        except InfiniteMeanError as error:
            return cls(notes=(Note(f"There is no bound and no gap: {error}.", "infinite mean"),))
        except AoIError as error:
            notes.append(Note(f"There is no tight bound: {error}.", "no tight bound"))
        try:
            p4 = p4_bound(scenario)
            notes += [Note(text, ON_P4) for text in _notes_on_p4(p4)]
        except NotApplicableError:
            pass
        except AoIError as error:
            notes.append(Note(f"There is no P4 bound: {error}.", ON_P4))
        return cls(None if p4 and p4.vacuous else p4, tight, tuple(notes))

    def gaps(self, penalty: float) -> tuple[float | None, float | None]:
        """penalty / bound − 1 for P4 and the tight bound, where that means something."""
        p4, tight = self.p4, self.tight
        return (
            penalty / p4.value - 1 if p4 and not p4.loose else None,
            penalty / tight.value - 1 if tight and tight.value > 0 else None,
        )

    def values(self) -> dict[str, float | None]:
        bounds = {"p4": self.p4, "tight": self.tight}
        return {name: bound.value if bound else None for name, bound in bounds.items()}

    def to_dict(self) -> dict[str, Any]:
        return {**self.values(), "notes": list(map(str, self.notes))}

    def solutions(self) -> dict[str, Any]:
        tight = asdict(self.tight) if self.tight else None
        for group in tight["groups"] if tight else ():
            if "offload_handicap" in group:
                group["offload_edge"] = group["offload_handicap"]  # its name in the bounds format
        p4 = asdict(self.p4) if self.p4 else None
        if p4:
            del p4["weak"]  # the format leaves that to a note
        return {"p4_solution": p4, "tight_solution": tight}


def _notes_on_p4(p4: P4Bound) -> Iterator[str]:
    reason = "it ignores that a busy device cannot start a job, which matters with ample energy"
    if p4.vacuous:
        yield f"P4 is vacuous here (its value is {p4.value:.4g}): {reason}."
    elif p4.loose:
        yield f"P4 is loose here: {reason}."
    elif p4.weak:
        yield "P4 is valid here but weak, as it ignores all that the paper's model lacks."
