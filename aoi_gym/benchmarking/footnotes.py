"""The scores' notes as footnotes, so that each is said once however many scores have it."""

from collections.abc import Iterable

from aoi_gym.benchmarking.scores import Score
from aoi_gym.evaluation.notes import INFEASIBLE

_OVERSPENT = "! marks runs that ended over 101% of a budget; the excess is charged."


class Footnotes:
    """A policy has a note on a scenario if any of its seeds has.

    A note that all policies have there marks the scenario. One that holds everywhere has no mark.
    """

    def __init__(self, rows: Iterable[Score]) -> None:
        self._notes: dict[str, dict[str, set[str]]] = {}  # by scenario and policy
        self._overspent: set[tuple[str, str | None]] = set()
        in_order: dict[str, None] = {}
        for row in rows:
            notes = [note for note in row.notes if note != INFEASIBLE]
            self._notes.setdefault(row.scenario, {}).setdefault(row.policy, set()).update(notes)
            in_order |= dict.fromkeys(notes)
            if not row.feasible:
                self._overspent.add((row.scenario, row.policy))
        everywhere = set(in_order).intersection(*map(self._shared, self._notes))
        marked = (note for note in in_order if note not in everywhere)
        self.numbers = {note: number for number, note in enumerate(marked, 1)}

    def _shared(self, scenario: str) -> set[str]:
        return set.intersection(*self._notes.get(scenario, {"": set()}).values())

    def marks(self, scenario: str, policy: str | None = None) -> str:
        """What follows the scenario's label, or a policy's score on it."""
        notes = self._shared(scenario)
        if policy is not None:
            notes = self._notes.get(scenario, {}).get(policy, set()) - notes
        numbers = ",".join(str(number) for note, number in self.numbers.items() if note in notes)
        return "!" * ((scenario, policy) in self._overspent) + f" ({numbers})" * bool(numbers)

    @property
    def marked(self) -> list[str]:
        """What each mark means."""
        numbered = [f"({number}) {note}" for note, number in self.numbers.items()]
        return [_OVERSPENT] * bool(self._overspent) + numbered
