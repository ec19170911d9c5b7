"""The scores of a benchmark, their summaries, and the files that hold them."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from aoi_gym.benchmarking import aggregates, presenting
from aoi_gym.benchmarking.scores import (
    FROM_FIRST_RELEASE,
    Score,
    faults_of_version_1,
    with_batteries,
)
from aoi_gym.benchmarking.suites import FIRST_RUN, SCORING, Suite, load_suite
from aoi_gym.errors import InputError, unknown
from aoi_gym.files.records import read_record, record_header
from aoi_gym.files.text import PathLike
from aoi_gym.reports.tables import NotedTable

FORMAT_VERSION = 2
MOST_SEEDS = 1000
THRESHOLDS = np.arange(101) / 100


class Summary(NamedTuple):
    """The interquartile mean of a policy's scores, and its 95 % interval."""

    iqm: float
    low: float
    high: float


@dataclass(frozen=True, repr=False)
class Benchmark:
    """`first | second` puts two results on the same suite side by side."""

    suite: str
    tasks: Mapping[str, Any]  # each scenario and its run lengths, as plain data
    policies: tuple[str, ...]
    seeds: int
    rows: tuple[Score, ...]
    sampled: tuple[str, ...] = ()  # the policies that were not asked to be deterministic
    failures: Mapping[str, str] = field(default_factory=dict)
    files: tuple[Path, ...] = field(default=(), compare=False)
    scoring: int = SCORING  # its version
    unscored: Mapping[str, str] = field(default_factory=dict)  # scenarios that allow none, and why

    def scores(self, policy: str) -> np.ndarray:
        """(seeds, scenarios), as rliable takes them. NaN where the policy has no score."""
        if policy not in self.policies:
            raise InputError(unknown("policy", policy, self.policies))
        columns = {name: place for place, name in enumerate(self.tasks)}
        matrix = np.full((self.seeds, len(columns)), np.nan)
        for row in self.rows:
            if row.policy == policy:
                matrix[row.seed, columns[row.scenario]] = row.score
        return matrix

    @cached_property
    def summaries(self) -> dict[str, Summary]:
        """Best first. Only a policy with all its scores has one, as no other can be compared."""
        method: aggregates.IntervalMethod = "percentile" if self.scoring == 1 else "student"
        found = {
            policy: Summary(
                aggregates.interquartile_mean(scores),
                *aggregates.iqm_interval(scores, method=method),
            )
            for policy in self.policies
            if not np.isnan(scores := self.scores(policy)).any()
        }
        return dict(sorted(found.items(), key=lambda entry: -entry[1].iqm))

    @property
    def caveats(self) -> list[str]:
        """What is known to be wrong with the version of the suite."""
        return faults_of_version_1(self.tasks) if self.scoring == 1 else []

    @property
    def notes(self) -> list[str]:
        """The caveats, why a scenario has no score, and each distinct note of the rows."""
        gaps = [f"{label} has no score: {reason}" for label, reason in self.unscored.items()]
        return [*self.caveats, *gaps, *dict.fromkeys(n for row in self.rows for n in row.notes)]

    def on(self, suite: Suite | str) -> "Benchmark":
        """The scores on a suite that is part of this one. A bare name means this one's version."""
        part = load_suite(suite, self.scoring)
        tasks = {label: task for label in part.tasks if (task := self.tasks.get(label))}
        if not _alike(tasks, part.records(), same_runs=part.is_published):
            raise InputError(f"{part.name} is not contained in these scores on {self.suite}")
        return replace(
            self,
            suite=part.name,
            tasks=tasks,
            rows=tuple(row for row in self.rows if row.scenario in tasks),
            failures={at: why for at, why in self.failures.items() if at.split(", ")[0] in tasks},
            unscored={label: why for label, why in self.unscored.items() if label in tasks},
            files=(),
        )

    def __or__(self, other: "Benchmark") -> "Benchmark":
        if self.seeds != other.seeds or not _alike(self.tasks, other.tasks, same_runs=False):
            raise InputError(
                f"scores on {self.suite} with {self.seeds} seed(s) cannot stand beside scores on "
                f"{other.suite} with {other.seeds}; the scenarios and seeds must be the same"
            )
        # Without batteries, both versions measure the same thing on a suite of the user's own.
        if self.scoring != other.scoring and (
            self.suite != other.suite or with_batteries(self.tasks)
        ):
            raise InputError(
                f"scores on {self.suite} follow version {self.scoring} of the scoring, and those "
                f"on {other.suite} version {other.scoring}; score all policies under one version"
            )
        bounds, other_bounds = self._bounds(), other._bounds()
        for label in sorted(bounds.keys() & other_bounds.keys()):
            if not math.isclose(bounds[label], other_bounds[label], rel_tol=1e-4):
                raise InputError(f"these results have different bounds for {label}")
        for name in sorted(set(self.policies) & set(other.policies)):
            raise InputError(f"both results have a policy called {name!r}")
        return replace(
            self,
            policies=self.policies + other.policies,
            rows=self.rows + other.rows,
            sampled=self.sampled + other.sampled,
            failures={**self.failures, **other.failures},
            files=(),
            scoring=min(self.scoring, other.scoring),
            unscored={**self.unscored, **other.unscored},
        )

    def _bounds(self) -> dict[str, float]:
        return {row.scenario: row.bound for row in self.rows} | dict.fromkeys(self.unscored, 0.0)

    def tables(self) -> list[NotedTable]:
        """The summary, and each scenario's mean scores. Each is exported with its notes."""
        return [presenting.summary_table(self), presenting.scenarios_table(self)]

    def __repr__(self) -> str:
        return presenting.markdown(self)

    def _repr_html_(self) -> str:
        return "\n".join(table._repr_html_() for table in self.tables())

    def save(self, path: PathLike, overwrite: bool = False) -> None:
        """Write .json, .csv, .md or .tex, or the figure as .png, .pdf or .svg."""
        presenting.save(self, path, overwrite)

    def to_dict(self) -> dict[str, Any]:
        def profile(policy: str) -> list[float]:
            return aggregates.performance_profile(self.scores(policy), THRESHOLDS).tolist()

        return {
            **record_header("benchmark", FORMAT_VERSION),
            "suite": self.suite,
            "scoring": self.scoring,
            "seeds": self.seeds,
            "first_run": FIRST_RUN,
            "policies": list(self.policies),
            "sampled": list(self.sampled),
            "summaries": {name: each._asdict() for name, each in self.summaries.items()},
            "thresholds": THRESHOLDS.tolist(),
            "profiles": {name: profile(name) for name in self.summaries},
            "scores": [row.to_dict() for row in self.rows],
            "unscored": dict(self.unscored),
            "notes": self.notes,
            "failures": dict(self.failures),
            "scenarios": dict(self.tasks),
        }

    @classmethod
    def load(cls, path: PathLike) -> "Benchmark":
        """Read a results.json. The summaries are worked out again from its scores."""
        record = read_record(path, "benchmark", FORMAT_VERSION)
        try:
            if record["version"] == 1:
                scores = [row | {"notes": [FROM_FIRST_RELEASE]} for row in record["scores"]]
                record |= {"scoring": 1, "scores": scores, "unscored": {}}
            result = cls(
                suite=str(record["suite"]),
                tasks=dict(record["scenarios"]),
                policies=tuple(map(str, record["policies"])),
                seeds=record["seeds"],
                rows=tuple(Score(**row) for row in record["scores"]),
                sampled=tuple(map(str, record["sampled"])),
                failures=dict(record["failures"]),
                scoring=record["scoring"],
                unscored=dict(record["unscored"]),
            )
            if result.scoring not in range(1, SCORING + 1):
                raise ValueError("its version of the scoring is unknown")
            if not (result.tasks and result.policies and 0 < result.seeds <= MOST_SEEDS):
                raise ValueError("it has no scenarios, policies or seeds")
            if any(row.seed not in range(result.seeds) for row in result.rows):
                raise ValueError("a score has an unknown seed")
            result.tables()
        except (KeyError, TypeError, ValueError, IndexError) as error:
            raise InputError(f"{path}: this benchmark is damaged ({error})") from None
        return result


def _alike(first: Mapping[str, Any], second: Mapping[str, Any], same_runs: bool) -> bool:
    """Whether these recorded tasks are equal. Their random numbers count only if `same_runs`."""

    # A random scenario's numbers can differ in their last bits from one processor to another.
    def rounded(tasks: Mapping[str, Any]) -> Any:
        ignored = {} if same_runs else {"first_run": None}
        text = json.dumps({label: task | ignored for label, task in tasks.items()})
        return json.loads(text, parse_float=lambda number: float(f"{float(number):.9g}"))

    return bool(rounded(first) == rounded(second))
