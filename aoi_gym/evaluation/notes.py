"""What a reader must know before quoting a result. Every output takes its notes from here.

The advice names no option, since each command, and Python, has options of its own.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from aoi_gym.core.notes import Note
from aoi_gym.evaluation.energy import FEASIBLE_ENERGY_USE
from aoi_gym.evaluation.settings import WARMUP, stretch_needed
from aoi_gym.scenario import Scenario
from aoi_gym.unwrapping.in_environment import PolicyInEnv
from aoi_gym.unwrapping.replayed import UnwrappedPolicy

INFEASIBLE = f"A device used over {FEASIBLE_ENERGY_USE:.0%} of its budget."
_NOTICED_CHARGE = 0.01  # of the penalty
_COSTLY = 0.05  # of the penalty
_ERRATIC = 0.2  # an interval's half-width, as a share of the penalty

Row = Mapping[str, Any]  # a policy's figures, under the names of the CSV columns


def notes_on(
    row: Row,
    scenario: Scenario,
    warmup: int,
    bound_notes: Iterable[str],
    policy_notes: Iterable[str] = (),
) -> list[Note]:
    """All that bears on one policy's figures."""
    return [
        *map(Note.of, bound_notes),
        *notes_from_policy(row["name"], policy_notes),
        *_notes_on_control(row, scenario),
        *notes_on_energy(row),
        *_notes_on_penalty(row),
        *notes_on_settling(scenario, warmup),
    ]


def notes_column(notes: Iterable[str]) -> dict[str, str]:
    """A row's last column."""
    return {"notes": " ".join(notes)}


def declared_notes(policy: object) -> tuple[str, ...]:
    """The sentences in a policy's attribute `notes`. One that holds other things is not for us."""
    if isinstance(policy, UnwrappedPolicy | PolicyInEnv):
        policy = policy.model
    found = getattr(getattr(policy, "__self__", policy), "notes", ())
    notes = [found] if isinstance(found, str) else found
    are_sentences = isinstance(notes, Sequence) and all(isinstance(note, str) for note in notes)
    return tuple(filter(None, notes)) if are_sentences else ()


def notes_from_policy(name: str, notes: Iterable[str]) -> list[Note]:
    """A policy gives plain sentences, so each one's place among them stands for its kind."""
    return [Note(f"{name}: {note}", f"{name}: {at}", note) for at, note in enumerate(notes)]


def _on_policy(name: str, text: str, gist: str) -> Note:
    return Note(text, f"{name}: {gist}", gist)


def _notes_on_control(row: Row, scenario: Scenario) -> Iterator[Note]:
    """Whichever kind is the unusual one there says so."""
    if scenario.problem.spec.can_collide and not row.get("decentralized"):
        words = "is central: it sees all devices, so it is not on equal terms with one that is not."
    elif row.get("decentralized") and not scenario.problem.spec.can_collide:
        words = "is decentralised: each device sees only itself, whereas a central policy sees all."
    else:
        return
    yield Note(f"{row['name']} {words}", gist=f"The policy {words}")


def notes_on_caps(name: str, words_by_field: Mapping[str, str]) -> list[Note]:
    return [
        _on_policy(
            name, f"Under {name}, {words}", f"The cap of {field} matters, and may need raising."
        )
        for field, words in words_by_field.items()
    ]


def notes_on_settling(scenario: Scenario, warmup: int) -> list[Note]:
    needed = WARMUP * stretch_needed(scenario)
    text = f"This scenario may take {needed:,} slots to settle, more than the warm-up."
    return [Note(text, "settling")] if needed > max(WARMUP, warmup) else []


def notes_on_energy(row: Row) -> Iterator[Note]:
    name = row["name"]
    if not row["feasible"]:
        yield _on_policy(
            name,
            f"{name} is infeasible: a device used over {FEASIBLE_ENERGY_USE:.0%} of its budget, so "
            "the result does not count. Debts may need a longer warm-up or more slots to settle.",
            INFEASIBLE,
        )
    elif row.get("charged_penalty") is None:
        if row["energy_use"] > FEASIBLE_ENERGY_USE:  # and yet feasible, so it has a battery
            yield _on_policy(
                name,
                f"Under {name}, a device spent over {FEASIBLE_ENERGY_USE:.0%} of its harvest. With "
                "no tight bound, nothing pays for a battery that is run down, so the result may be "
                "too good. A longer warm-up and more slots lessen that.",
                "A battery may have been run down, and nothing pays for that.",
            )
    elif _rests_on_unearned_energy(row):
        yield _on_policy(
            name,
            f"The penalty of {name} is too low{_under_the_bound(row)}: it borrowed energy, or ran "
            f"batteries down. Quote its charged penalty, {row['charged_penalty']:.5g}, which pays "
            "for that.",
            "Energy was borrowed, or batteries were run down. The charged penalty pays for that.",
        )


def _rests_on_unearned_energy(row: Row) -> bool:
    penalty, charged = row["penalty"], row["charged_penalty"]
    explains_gap = _is_under_bound(penalty, row) and not _is_under_bound(charged, row)
    return explains_gap or charged - penalty > _NOTICED_CHARGE * abs(penalty)


def _under_the_bound(row: Row) -> str:
    if not _is_under_bound(row["penalty"], row):
        return ""
    return f", and reads {-100 * row['gap_tight']:.2g}% under the bound"


def _is_under_bound(penalty: float, row: Row) -> bool:
    """By more than its interval, and than the bound's own accuracy."""
    bound = row["tight"] or 0.0
    return bool(bound > 0 and bound - penalty > max(_half_width(row), 1e-6 * bound))


def _half_width(row: Row) -> float:
    """A single run has none: NaN, or None once it has been stored."""
    return 0.0 if math.isnan(ci95 := row["ci95"] or 0.0) else ci95


def _notes_on_penalty(row: Row) -> Iterator[Note]:
    name, charged = row["name"], row.get("charged_penalty") or row["penalty"]
    if _is_under_bound(charged, row):
        yield _on_policy(
            name,
            f"The charged penalty of {name} reads {100 * (1 - charged / row['tight']):.2g}% "
            "under the bound: by chance, or as its runs were short or missed rare great ages. "
            "Give it a longer warm-up and more slots.",
            "The charged penalty is under the bound: by chance, or as the runs were short or "
            "missed rare great ages.",
        )
    if _half_width(row) > _ERRATIC * abs(row["penalty"]):
        doubt = "If rare great ages carry the penalty, runs that miss them read too low"
        yield _on_policy(
            name,
            f"The runs of {name} differ widely. {doubt}; use more slots, and look at the tails of "
            "the age.",
            f"The runs differ widely. {doubt}.",
        )
    gap = math.inf if row["gap_tight"] is None else row["gap_tight"]
    if min(row.get("held_back_penalty", 0.0), gap) > _COSTLY:
        yield _on_policy(
            name,
            f"The debt limit held {name} back in {100 * row['held_back']:.3g}% of its slots, which "
            f"had {row['held_back_penalty']:.0%} of its penalty. That may have cost it much; raise "
            "debt_limit, or lift it with the energy mode 'cost'.",
            f"The debt limit barred jobs in slots that had over {_COSTLY:.0%} of the penalty, "
            "which may have cost much.",
        )
