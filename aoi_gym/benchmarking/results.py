"""A benchmark's result: taking parts of it, joining two, showing it and loading it."""

import json
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from aoi_gym.benchmarking import presenting
from aoi_gym.benchmarking.score_sheet import FORMAT_VERSION, ScoreSheet
from aoi_gym.benchmarking.scores import (
    FROM_FIRST_RELEASE,
    Score,
    with_batteries,
)
from aoi_gym.benchmarking.suites import SCORING, SUITE_NAMES, Suite, load_suite
from aoi_gym.core.errors import InputError
from aoi_gym.core.files.records import read_record
from aoi_gym.core.files.text import PathLike
from aoi_gym.reports.tables import NotedTable

MOST_SEEDS = 1000


class Benchmark(ScoreSheet):
    """`first | second` puts two results on the same suite side by side."""

    def on(self, suite: Suite | str) -> "Benchmark":
        """The scores on a suite that is part of this one. A bare name means this one's version."""
        own = self.suite.removeprefix("part of ")
        is_own = own in SUITE_NAMES and own.rpartition("-v")[0] == suite
        part = load_suite(own if is_own else suite, self.scoring)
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
        return presenting.tables(self)

    def __repr__(self) -> str:
        return presenting.markdown(self)

    def _repr_html_(self) -> str:
        return "\n".join(table._repr_html_() for table in self.tables())

    def save(self, path: PathLike, overwrite: bool = False) -> None:
        """Write .json, .csv, .md or .tex, or the figure as .png, .pdf or .svg."""
        presenting.save(self, path, overwrite)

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
