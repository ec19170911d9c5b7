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
from aoi_gym.benchmarking.suites import FIRST_RUN, Suite, load_suite
from aoi_gym.errors import InputError, unknown
from aoi_gym.evaluation import Evaluation
from aoi_gym.files.records import read_record, record_header
from aoi_gym.files.text import PathLike
from aoi_gym.reports.tables import TextTable, html_page

MOST_SEEDS = 1000
THRESHOLDS = np.arange(101) / 100


class Score(NamedTuple):
    """One policy on one scenario, over the runs of one seed."""

    policy: str
    scenario: str
    seed: int
    score: float  # bound / charged penalty; 0 if the penalty overflowed
    bound: float
    penalty: float | None = None
    charged_penalty: float | None = None
    energy_use: float | None = None
    feasible: bool = True

    @classmethod
    def of(
        cls, policy: str, scenario: str, seed: int, bound: float, found: Evaluation | None
    ) -> "Score":
        if found is None:
            return cls(policy, scenario, seed, 0.0, bound)
        if not found.ranked_by > 0:
            raise InputError(f"{policy} had no penalty in these runs; the suite needs longer ones")
        figures = found.penalty, found.ranked_by, found.energy_use, found.feasible
        return cls(policy, scenario, seed, bound / found.ranked_by, bound, *figures)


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
        found = {
            policy: Summary(aggregates.interquartile_mean(scores), *aggregates.iqm_interval(scores))
            for policy in self.policies
            if not np.isnan(scores := self.scores(policy)).any()
        }
        return dict(sorted(found.items(), key=lambda entry: -entry[1].iqm))

    def on(self, suite: Suite | str) -> "Benchmark":
        """The scores on a suite that is part of this one."""
        part = load_suite(suite)
        tasks = {name: task.to_dict() for name, task in part.tasks.items()}
        if not _alike({name: self.tasks.get(name) for name in tasks}, tasks):
            raise InputError(f"{part.name} is not contained in these scores on {self.suite}")
        rows = tuple(row for row in self.rows if row.scenario in tasks)
        failures = {at: why for at, why in self.failures.items() if at.split(", ")[0] in tasks}
        return replace(self, suite=part.name, tasks=tasks, rows=rows, failures=failures, files=())

    def __or__(self, other: "Benchmark") -> "Benchmark":
        if self.seeds != other.seeds or not _alike(self.tasks, other.tasks):
            raise InputError(
                f"scores on {self.suite} with {self.seeds} seed(s) cannot stand beside scores on "
                f"{other.suite} with {other.seeds}; the scenarios and seeds must be the same"
            )
        bounds = {row.scenario: row.bound for row in self.rows}
        for row in other.rows:
            if not math.isclose(bounds.get(row.scenario, row.bound), row.bound, rel_tol=1e-4):
                raise InputError(f"these results have different bounds for {row.scenario}")
        for name in sorted(set(self.policies) & set(other.policies)):
            raise InputError(f"both results have a policy called {name!r}")
        return replace(
            self,
            policies=self.policies + other.policies,
            rows=self.rows + other.rows,
            sampled=self.sampled + other.sampled,
            failures={**self.failures, **other.failures},
            files=(),
        )

    def tables(self) -> list[TextTable]:
        """The summary, and each scenario's mean scores."""
        return [presenting.summary_table(self), presenting.scenarios_table(self)]

    def __repr__(self) -> str:
        return presenting.markdown(self)

    def _repr_html_(self) -> str:
        return html_page(self.tables(), presenting.notes(self))

    def save(self, path: PathLike, overwrite: bool = False) -> None:
        """Write .json, .csv, .md or .tex, or the figure as .png, .pdf or .svg."""
        presenting.save(self, path, overwrite)

    def to_dict(self) -> dict[str, Any]:
        def profile(policy: str) -> list[float]:
            return aggregates.performance_profile(self.scores(policy), THRESHOLDS).tolist()

        return {
            **record_header("benchmark"),
            "suite": self.suite,
            "seeds": self.seeds,
            "first_run": FIRST_RUN,
            "policies": list(self.policies),
            "sampled": list(self.sampled),
            "summaries": {name: each._asdict() for name, each in self.summaries.items()},
            "thresholds": THRESHOLDS.tolist(),
            "profiles": {name: profile(name) for name in self.summaries},
            "scores": [row._asdict() for row in self.rows],
            "failures": dict(self.failures),
            "scenarios": dict(self.tasks),
        }

    @classmethod
    def load(cls, path: PathLike) -> "Benchmark":
        """Read a results.json. The summaries are worked out again from its scores."""
        record = read_record(path, "benchmark")
        try:
            result = cls(
                suite=str(record["suite"]),
                tasks=dict(record["scenarios"]),
                policies=tuple(map(str, record["policies"])),
                seeds=record["seeds"],
                rows=tuple(Score(**row) for row in record["scores"]),
                sampled=tuple(map(str, record["sampled"])),
                failures=dict(record["failures"]),
            )
            if not (result.tasks and result.policies and 0 < result.seeds <= MOST_SEEDS):
                raise ValueError("it has no scenarios, policies or seeds")
            if any(row.seed not in range(result.seeds) for row in result.rows):
                raise ValueError("a score has an unknown seed")
            result.tables()
        except (KeyError, TypeError, ValueError, IndexError) as error:
            raise InputError(f"{path}: this benchmark is damaged ({error})") from None
        return result


def _alike(first: Any, second: Any) -> bool:
    """A random scenario's numbers can differ in their last bits from one processor to another."""

    def rounded(data: Any) -> Any:
        return json.loads(json.dumps(data), parse_float=lambda text: float(f"{float(text):.9g}"))

    return bool(rounded(first) == rounded(second))
