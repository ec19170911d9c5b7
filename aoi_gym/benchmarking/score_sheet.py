"""The scores of some policies on a suite, and their summaries."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from aoi_gym.benchmarking import aggregates
from aoi_gym.benchmarking.scores import (
    Score,
    faults_of_version_1,
)
from aoi_gym.benchmarking.suites import FIRST_RUN, SCORING
from aoi_gym.core.errors import InputError, unknown
from aoi_gym.core.files.records import record_header

FORMAT_VERSION = 2
THRESHOLDS = np.arange(101) / 100


class Summary(NamedTuple):
    """The interquartile mean of a policy's scores, and its 95 % interval."""

    iqm: float
    low: float
    high: float


@dataclass(frozen=True, repr=False)
class ScoreSheet:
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
