"""What an evaluation finds."""

import itertools
import pkgutil
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from typing import Any

import numpy as np

from aoi_gym.bounds.summary import Bounds
from aoi_gym.core import names
from aoi_gym.core.errors import InputError, unknown
from aoi_gym.core.files.records import record_header
from aoi_gym.core.notes import Note
from aoi_gym.evaluation.energy import run_charges
from aoi_gym.evaluation.figures import figures_of
from aoi_gym.evaluation.notes import (
    declared_notes,
    notes_column,
    notes_on,
    notes_on_caps,
    notes_on_settling,
)
from aoi_gym.evaluation.settings import Settings
from aoi_gym.evaluation.statistics import Interval, mean_interval
from aoi_gym.evaluation.tails import Tails
from aoi_gym.scenario import Scenario


@dataclass(frozen=True)
class Evaluation:
    """One policy's long-run performance. A gap is penalty / bound − 1."""

    name: str
    penalty: float  # per slot, over all devices
    ci95: float  # half-width
    energy_use: float  # the worst device's share of its budget, averaged over runs
    feasible: bool
    gap_p4: float | None  # None where P4 is vacuous or loose
    gap_tight: float | None
    channel_use: float  # the share of channel time in use, or that of models' busiest resource
    denied: float  # requests per slot
    forbidden: float
    groups: tuple[Any, ...] = field(repr=False, hash=False)  # GroupResult or ModelGroupResult
    run_penalties: tuple[float, ...] = field(repr=False)
    scenario: Scenario = field(repr=False)
    settings: Settings = field(repr=False)
    charged_penalty: float | None = None  # with unearned energy paid for; None without prices
    held_back: float = 0.0  # the share of slots in which the debt limit barred a device's job
    held_back_penalty: float = 0.0  # the share of the penalty that fell in those slots
    loss_rate: float = 0.0  # the share of transmissions that were lost
    queue_time: float = 0.0  # the mean wait for a server, in slots, of those that arrived
    run_charges: tuple[float, ...] = field(default=(), repr=False)
    tails: tuple[Tails, ...] = field(default=(), repr=False)  # by group, if asked for
    deadlines: tuple[float, ...] = field(default=(), repr=False)
    bounds: Bounds = field(default_factory=Bounds, repr=False, compare=False)
    policy_notes: tuple[str, ...] = field(default=(), repr=False)  # what the policy says of itself
    # The share of each resource that was used, and the caps that matter by field.
    resource_use: Mapping[str, float] = field(default_factory=dict, repr=False, hash=False)
    cap_notes: Mapping[str, str] = field(default_factory=dict, repr=False, hash=False)
    collided: float = field(default=0.0, repr=False)  # devices per slot
    decentralized: bool = field(default=False, repr=False)  # each device decided by itself

    @classmethod
    def of(
        cls,
        name: str,
        totals: names.Totals,
        scenario: Scenario,
        settings: Settings,
        bounds: Bounds,
        policy: object = None,
    ) -> "Evaluation":
        problem = scenario.problem
        run_penalties = (totals[names.PENALTY] / settings.slots).sum(axis=1)
        penalty, ci95 = mean_interval(run_penalties)
        gap_p4, gap_tight = bounds.gaps(penalty)
        tight = bounds.tight
        charges = run_charges(totals, settings.slots, problem.spec, tight) if tight else None
        return cls(
            name=name,
            penalty=penalty,
            ci95=ci95,
            gap_p4=gap_p4,
            gap_tight=gap_tight,
            run_penalties=tuple(run_penalties.tolist()),
            scenario=scenario,
            settings=settings,
            charged_penalty=None if charges is None else penalty + float(charges.mean()),
            run_charges=() if charges is None else tuple(charges.tolist()),
            bounds=bounds,
            policy_notes=declared_notes(policy),
            decentralized=getattr(policy, "decentralized", None) is True,
            **figures_of(totals, problem, settings.slots),
        )

    @property
    def ranked_by(self) -> float:
        """The charged penalty, or the plain one where there are no prices."""
        return self.penalty if self.charged_penalty is None else self.charged_penalty

    @property
    def notes(self) -> list[str]:
        """What a reader must know before quoting this: of the bounds, the policy and the runs."""
        row, warmup = self._figures() | self.bounds.values(), self.settings.warmup
        caps = notes_on_caps(self.name, self.cap_notes)
        return [*notes_on(row, self.scenario, warmup, self.bounds.notes, self.policy_notes), *caps]

    @property
    def note_gists(self) -> list[str]:
        """The same without names, figures and advice, for a report on many results."""
        return [Note.of(note).gist for note in self.notes]

    def minus(self, other: "Evaluation", charged: bool = False) -> Interval:
        """This penalty less the other's, paired run by run on common random numbers."""
        if (self.scenario, self.settings) != (other.scenario, other.settings):
            raise InputError("a paired difference needs the same scenario, seed, runs and slots")
        differences = np.subtract(self.run_penalties, other.run_penalties)
        if charged and self.run_charges and other.run_charges:
            differences += np.subtract(self.run_charges, other.run_charges)
        return mean_interval(differences)

    def _repr_html_(self) -> str:
        return _in_notebook(Comparison(self.scenario, self.settings, self.bounds, (self,)))

    def to_row(self) -> dict[str, Any]:
        """The single numbers and the notes, under the column names that CSV and JSON share."""
        return self._figures() | notes_column(self.notes)

    def _figures(self) -> dict[str, Any]:
        shown = [each.name for each in fields(self) if each.repr]
        later = self._since_version_2(collided=self.collided, decentralized=self.decentralized)
        return {name: getattr(self, name) for name in shown} | later

    def _since_version_2(self, **figures: Any) -> dict[str, Any]:
        return figures if self.scenario.problem.result_version >= 2 else {}

    def to_dict(self) -> dict[str, Any]:
        groups = [asdict(group) for group in self.groups]
        for group, tails in zip(groups, self.tails, strict=False):
            for name, found in tails.measures.items():
                group[f"{name.replace(' ', '_')}_distribution"] = found.to_dict(self.deadlines)
        runs = {"run_penalties": list(self.run_penalties), "run_charges": list(self.run_charges)}
        used = self._since_version_2(resource_use=dict(self.resource_use))
        notes = list(map(str, self.notes))
        return self._figures() | used | {"groups": groups, "notes": notes} | runs


def _in_notebook(comparison: "Comparison") -> str:
    """Found by name, since reports are built on this module."""
    return pkgutil.resolve_name("aoi_gym.reports.comparison_tables:comparison_html")(comparison)


@dataclass(frozen=True)
class Comparison:
    """Policies on common random numbers, in the order given. `comparison[name]` picks one."""

    scenario: Scenario = field(repr=False)
    settings: Settings
    bounds: Bounds = field(repr=False)
    policies: tuple[Evaluation, ...]
    deterministic: bool = field(default=True, repr=False)  # what the policies were asked to be

    def _repr_html_(self) -> str:
        return _in_notebook(self)

    def __getitem__(self, name: str) -> Evaluation:
        by_name = {policy.name: policy for policy in self.policies}
        if name not in by_name:
            raise KeyError(unknown("policy", name, by_name))
        return by_name[name]

    @property
    def ranked(self) -> list[Evaluation]:
        """Least charged penalty first, but every feasible policy before any that is not."""
        return sorted(self.policies, key=lambda policy: (not policy.feasible, policy.ranked_by))

    @property
    def best(self) -> Evaluation | None:
        """The feasible policy with the least charged penalty."""
        return next((policy for policy in self.ranked if policy.feasible), None)

    @property
    def notes(self) -> list[str]:
        """Every policy's notes, once each: on the bounds, on the policies, and on the warm-up."""
        notes = [*self.bounds.notes, *(note for policy in self.ranked for note in policy.notes)]
        last = notes_on_settling(self.scenario, self.settings.warmup)
        return [*(note for note in dict.fromkeys(notes) if note not in last), *last]

    def to_rows(self) -> list[dict[str, Any]]:
        """One row for each policy, with the bounds and its paired difference from the best."""
        rows = []
        for policy in self.ranked:
            behind, ci95 = policy.minus(self.best, charged=True) if self.best else (None, None)
            paired = {"behind_best": behind, "behind_best_ci95": ci95}
            figures = policy._figures() | paired | self.bounds.values()
            rows.append(figures | notes_column(policy.notes))
        return rows

    def to_dict(self) -> dict[str, Any]:
        """Everything found, and all that it takes to find it again."""
        differences = [
            {"name": first.name, "minus": second.name, **first.minus(second)._asdict()}
            for first, second in itertools.combinations(self.policies, 2)
        ]
        return {
            **record_header("comparison", self.scenario.problem.result_version),
            "bounds": self.bounds.to_dict(),
            "policies": [policy.to_dict() for policy in self.policies],
            "ranking": [policy.name for policy in self.ranked if policy.feasible],
            "differences": differences,
            "notes": list(map(str, self.notes)),
            "settings": asdict(self.settings),
            "deterministic": self.deterministic,
            "scenario": self.scenario.to_record(),
        }
