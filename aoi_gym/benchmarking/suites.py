"""The suites. Published scores rest on them, so any change makes a new version beside the old."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from aoi_gym.errors import InputError, unknown
from aoi_gym.evaluation import Settings
from aoi_gym.scenario import Scenario, ScenarioLike, load_scenario, random_scenario
from aoi_gym.scenario.system import system_of

FIRST_RUN = 2**50  # the environment seed of the first evaluation run, far from any training's
_FIRST_RANDOM = 1_000_000
_SLOTS, _RUNS = 10_000, 10
_WARMUP, _WARMUP_WITH_DEBTS = 2_000, 20_000

_PAPER = ("paper-linear", "paper-square", "paper-composite")
_PRESETS = (
    *_PAPER,
    *("small", "ample-energy", "heavy-tail", "mains", "slow-edge", "slow-local", "tracking"),
    *("lossy", "fading", "hidden-fading", "arrivals", "harvesting", "busy-edge"),
)
_RANDOM = tuple(f"{kind}-{number}" for kind in ("random", "wider") for number in range(10))
_SUITES = {
    "paper-v1": _PAPER,
    "presets-v1": _PRESETS,
    "random-v1": _RANDOM,
    "all-v1": _PRESETS + _RANDOM,
}
SUITE_NAMES = tuple(_SUITES)


class Task(NamedTuple):
    """A scenario, and the runs that one seed is scored on."""

    scenario: Scenario
    slots: int
    warmup: int
    runs: int

    def settings(self, first_seed: int, seeds: int = 1) -> Settings:
        """Each training seed has evaluation runs of its own."""
        first_run = FIRST_RUN + first_seed * self.runs
        return Settings(self.slots, self.warmup, seeds * self.runs, first_run)

    def to_dict(self) -> dict[str, Any]:
        return self._asdict() | {"scenario": self.scenario.to_dict()}


@dataclass(frozen=True)
class Suite:
    name: str
    tasks: Mapping[str, Task]

    @classmethod
    def of(
        cls,
        name: str,
        scenarios: Mapping[str, ScenarioLike],
        slots: int = _SLOTS,
        warmup: int | None = None,
        runs: int = _RUNS,
    ) -> "Suite":
        """A suite of your own scenarios, by their labels."""
        if name in _SUITES or f"{name}-v1" in _SUITES:
            raise InputError(f"{name!r} is a published suite; give yours another name")
        if not (isinstance(scenarios, Mapping) and scenarios):
            raise InputError("a suite needs a dict from labels to scenarios")
        tasks = {
            str(label): _task(load_scenario(each), slots, warmup, runs)
            for label, each in scenarios.items()
        }
        return cls(name, tasks)

    def only(self, names: Iterable[str]) -> "Suite":
        """Some of the scenarios, under a name that says so."""
        chosen = {names} if isinstance(names, str) else set(names)
        for name in sorted(chosen - set(self.tasks)):
            raise InputError(unknown(f"scenario of {self.name}", name, self.tasks))
        if not chosen or chosen == set(self.tasks):
            return self
        tasks = {name: task for name, task in self.tasks.items() if name in chosen}
        return replace(self, name=f"part of {self.name}", tasks=tasks)


def load_suite(suite: "Suite | str") -> Suite:
    """A published suite. A name without a version means the newest."""
    if isinstance(suite, Suite):
        return suite
    versions = [name for name in _SUITES if suite in (name, name.rpartition("-v")[0])]
    if not versions:
        raise InputError(unknown("suite", suite, _SUITES))
    return Suite(versions[-1], {name: _task(_scenario(name)) for name in _SUITES[versions[-1]]})


def _scenario(name: str) -> Scenario:
    if name not in _RANDOM:
        return load_scenario(name)
    kind, _, number = name.partition("-")
    drawn = random_scenario(_FIRST_RANDOM + int(number), wider=kind == "wider")
    return drawn.replace(name=name)


def _task(
    scenario: Scenario, slots: int = _SLOTS, warmup: int | None = None, runs: int = _RUNS
) -> Task:
    if scenario.python_fields:
        raise InputError(
            f"a suite cannot record a Python function as {scenario.python_fields[0]}; use a table"
        )
    if warmup is None:
        has_debts = any(each.can_owe and not each.battery for each in system_of(scenario).types)
        warmup = _WARMUP_WITH_DEBTS if has_debts else _WARMUP
    checked = Settings(slots, warmup, runs)
    return Task(scenario, checked.slots, checked.warmup, checked.runs)
