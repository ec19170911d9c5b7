"""The suites. Published scores rest on them, so any change makes a new version beside the old."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from aoi_gym.core.errors import InputError, unknown
from aoi_gym.evaluation import Settings
from aoi_gym.evaluation.settings import stretch_needed
from aoi_gym.scenario import Scenario, ScenarioLike, load_scenario, random_scenario

# Version 2 charges for batteries that are run down, gives each scenario runs of its own, and has
# an interval that covers.
SCORING = 2
FIRST_RUN = 2**50  # the environment seed of the first evaluation run, far from any training's
_RUNS_PER_SCENARIO = 2**32
_FIRST_RANDOM = 1_000_000
_SLOTS, _RUNS = 10_000, 10
_WARMUP, _WARMUP_WITH_DEBTS = 2_000, 20_000
_MOST_SLOTS, _LONGEST_WARMUP = 1_000_000, 2_000_000  # by default


def _drawn(random: Iterable[int], wider: Iterable[int]) -> tuple[str, ...]:
    return *(f"random-{number}" for number in random), *(f"wider-{number}" for number in wider)


_PAPER = ("paper-linear", "paper-square", "paper-composite")
_PRESETS = (
    *_PAPER,
    *("small", "ample-energy", "heavy-tail", "mains", "slow-edge", "slow-local", "tracking"),
    *("lossy", "fading", "hidden-fading", "arrivals", "harvesting", "busy-edge"),
)
_RANDOM = {
    1: _drawn(range(10), range(10)),
    # benchmarks/suite_scenarios.py chose these.
    2: _drawn(range(10), (1, 2, 3, 4, 5, 7, 10, 11, 13, 15)),
}
_SUITES = {
    f"{name}-v{version}": labels
    for version, random in _RANDOM.items()
    for name, labels in {
        "paper": _PAPER,
        "presets": _PRESETS,
        "random": random,
        "all": _PRESETS + random,
    }.items()
}
_MODELS = ("harq", "power-control", "aoii", "fcfs", "relays", "multi-channel", "conflict-grid")
_ACCESS = ("random-access", "lossy-access")
_SUITES["models-v2"] = _MODELS
# The presets on which the best known policy is far from the bound.
_SUITES["open-v2"] = ("aoii", "conflict-grid", *_ACCESS)
# Slot keeping attains the bound of random-access. The runs and the scoring are those of version 2.
_SUITES["open-v3"] = ("aoii", "conflict-grid", "lossy-access")
SUITE_NAMES = tuple(_SUITES)
# Their slow chains need these slots to be measured as precisely as the other scenarios.
_SLOTS_IN_VERSION = {1: {}, 2: {"hidden-fading": 30_000, "harvesting": 40_000}}


class Task(NamedTuple):
    """A scenario, and the runs that one seed is scored on."""

    scenario: Scenario
    slots: int
    warmup: int
    runs: int

    def settings(self, first_seed: int, seeds: int = 1, first_run: int = FIRST_RUN) -> Settings:
        """Each training seed has evaluation runs of its own."""
        first_run += first_seed * self.runs
        return Settings(self.slots, self.warmup, seeds * self.runs, first_run)

    def to_dict(self) -> dict[str, Any]:
        return self._asdict() | {"scenario": self.scenario.to_record()}


@dataclass(frozen=True)
class Suite:
    name: str
    tasks: Mapping[str, Task]
    scoring: int = SCORING
    whole: tuple[str, ...] = ()  # the labels of the suite that this is a part of, if any

    @classmethod
    def of(
        cls,
        name: str,
        scenarios: Mapping[str, ScenarioLike],
        slots: int | None = None,
        warmup: int | None = None,
        runs: int = _RUNS,
    ) -> "Suite":
        """A suite of your own scenarios, by their labels.

        A length that is left out is that of the published suites, or more where a scenario is slow
        to settle.

        Both are multiplied until the warm-up covers twelve settling times, up to 1,000,000 slots
        after 2,000,000.
        """
        if name in _SUITES or f"{name}-v1" in _SUITES:
            raise InputError(f"{name!r} is a published suite; give yours another name")
        if not (isinstance(scenarios, Mapping) and scenarios):
            raise InputError("a suite needs a dict from labels to scenarios")
        tasks = {
            str(label): _own_task(load_scenario(each), slots, warmup, runs)
            for label, each in scenarios.items()
        }
        return cls(name, tasks)

    @property
    def is_published(self) -> bool:
        return self.name.removeprefix("part of ") in _SUITES

    def only(self, names: Iterable[str]) -> "Suite":
        """Some of the scenarios, under a name that says so."""
        chosen = {names} if isinstance(names, str) else set(names)
        for name in sorted(chosen - set(self.tasks)):
            raise InputError(unknown(f"scenario of {self.name}", name, self.tasks))
        if not chosen or chosen == set(self.tasks):
            return self
        tasks = {name: task for name, task in self.tasks.items() if name in chosen}
        whole = self.whole or tuple(self.tasks)
        return replace(self, name=f"part of {self.name}", tasks=tasks, whole=whole)

    def first_run(self, label: str) -> int:
        """The environment seed of a scenario's first run.

        Scenarios that shared their random numbers would err together, which no interval allows for.
        """
        place = (self.whole or tuple(self.tasks)).index(label)
        return FIRST_RUN if self.scoring == 1 else FIRST_RUN + place * _RUNS_PER_SCENARIO

    def records(self) -> dict[str, dict[str, Any]]:
        """Each scenario and its runs, as plain data."""
        records = {label: task.to_dict() for label, task in self.tasks.items()}
        if self.scoring == 1:
            return records
        return {
            label: each | {"first_run": self.first_run(label)} for label, each in records.items()
        }


def load_suite(suite: "Suite | str", version: int | None = None) -> Suite:
    """A published suite. A name without a version means `version`, by default the newest.

    A scenario's number, from which its seeds follow, is its place in `all-v2` followed by
    `models-v2`, `random-access` and `lossy-access`. In version 1 it is always 0.
    """
    if isinstance(suite, Suite):
        return suite
    if version is None:
        meant = [name for name in _SUITES if name.rpartition("-v")[0] == suite]
    else:
        meant = [f"{suite}-v{version}"]
    name = next((name for name in reversed(_SUITES) if name in (suite, *meant)), None)
    if name is None:
        raise InputError(unknown("suite", suite, _SUITES))
    scoring = 1 if name.endswith("-v1") else SCORING
    tasks = {}
    for label in _SUITES[name]:
        scenario, slots = _scenario(label), _SLOTS_IN_VERSION[scoring].get(label, _SLOTS)
        tasks[label] = Task(scenario, slots, _warmup(scenario), _RUNS)
    return Suite(name, tasks, scoring, _SUITES[f"all-v{scoring}"] + _MODELS + _ACCESS)


def _scenario(label: str) -> Scenario:
    if label in _PRESETS + _MODELS + _ACCESS:
        return load_scenario(label)
    kind, _, number = label.partition("-")
    drawn = random_scenario(_FIRST_RANDOM + int(number), wider=kind == "wider")
    return drawn.replace(name=label)


def _warmup(scenario: Scenario) -> int:
    return _WARMUP_WITH_DEBTS if scenario.problem.spec.can_borrow else _WARMUP


def _own_task(scenario: Scenario, slots: int | None, warmup: int | None, runs: int) -> Task:
    if scenario.python_fields:
        raise InputError(
            f"a suite cannot record a Python function as {scenario.python_fields[0]}; use a table"
        )
    usual = _warmup(scenario)
    stretch = stretch_needed(scenario, usual)
    checked = Settings(
        min(stretch * _SLOTS, _MOST_SLOTS) if slots is None else slots,
        min(stretch * usual, _LONGEST_WARMUP) if warmup is None else warmup,
        runs,
    )
    return Task(scenario, checked.slots, checked.warmup, checked.runs)
