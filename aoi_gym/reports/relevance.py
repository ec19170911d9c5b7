"""Which figures and notes of a comparison apply to its scenario. JSON and CSV keep them all."""

from collections.abc import Iterable

from aoi_gym.bounds.summary import Bounds
from aoi_gym.core.notes import ON_P4, Note
from aoi_gym.evaluation import Comparison

_NOTICED_CHARGE = 1e-4  # of the penalty


def shows_p4(bounds: Bounds) -> bool:
    """It says little beyond the paper's model, unless it is the only bound."""
    if not bounds.p4 or not bounds.tight:
        return bool(bounds.p4)
    return not (bounds.p4.weak or bounds.p4.loose)


def without_p4(notes: Iterable[str]) -> list[str]:
    return [note for note in notes if Note.of(note).kind != ON_P4]


def shown_notes(comparison: Comparison, details: bool = False) -> list[str]:
    is_shown = details or shows_p4(comparison.bounds)
    return comparison.notes if is_shown else without_p4(comparison.notes)


def hidden_columns(comparison: Comparison, details: bool) -> set[str]:
    """Those of the policies' table that would say nothing, or that are only for `details`."""
    spec, bounds = comparison.scenario.problem.spec, comparison.bounds
    policies = comparison.policies
    is_charged = any(
        abs(p.ranked_by - p.penalty) > _NOTICED_CHARGE * abs(p.penalty) for p in policies
    )
    is_shown = {
        "control": spec.can_collide or any(policy.decentralized for policy in policies),
        "charged": is_charged or (details and spec.has_budgets and bounds.tight),
        "behind best": len(policies) > 1 and comparison.best,
        "vs tight": bounds.tight,
        "vs P4": bounds.p4 and not bounds.p4.loose and (details or shows_p4(bounds)),
        spec.words.budget: spec.has_budgets,
        spec.words.resource: details and any(spec.resources.values()),
        "collided": spec.can_collide,
    }
    return {name for name, shown in is_shown.items() if not shown}
