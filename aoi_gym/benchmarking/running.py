"""Running a suite, as the cells of a sweep."""

import tempfile
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from aoi_gym.benchmarking.entrants import Entrant
from aoi_gym.benchmarking.results import MOST_SEEDS, Benchmark
from aoi_gym.benchmarking.scores import Score
from aoi_gym.benchmarking.suites import Suite, load_suite
from aoi_gym.bounds.summary import Bounds
from aoi_gym.bounds.tight import tight_bound
from aoi_gym.core import names
from aoi_gym.core.errors import (
    AoIError,
    InfiniteMeanError,
    InputError,
    NotApplicableError,
    PenaltyOverflowError,
    whole_number,
)
from aoi_gym.core.files.text import PathLike
from aoi_gym.evaluation import Evaluation
from aoi_gym.evaluation.comparing import labelled
from aoi_gym.evaluation.running import run_policy
from aoi_gym.evaluation.totals import of_runs
from aoi_gym.policies import Policy
from aoi_gym.sweeps.folder import finish_cells
from aoi_gym.sweeps.parcel import Parcel, users_modules

SEEDS = 3
_FILES = ("results.json", "results.csv", "results.md", "results.tex", "results.png")


class _Rules(NamedTuple):
    scoring: int
    deterministic: bool


class _Cell(NamedTuple):
    """One training, or all the fixed policies of a scenario, which then share its bound."""

    scenario: str
    task: Parcel  # of a Task
    first_run: int
    entrants: dict[str, Entrant]
    seeds: range

    def __str__(self) -> str:
        trains = any(entrant.trains for entrant in self.entrants.values())
        return self.scenario + f", {next(iter(self.entrants))}, seed {self.seeds[0]}" * trains


def benchmark(
    policies: Iterable[Any] | Mapping[str, Any] = (),
    suite: Suite | str = "paper",
    *,
    train: Any = (),
    seeds: int = SEEDS,
    only: Iterable[str] = (),
    out: PathLike | None = None,
    deterministic: bool = True,
    allow_pickle: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[float], None] | None = None,
) -> Benchmark:
    """Score policies on a suite, or on `only` some of its scenarios.

    `policies` are as in `compare`, and a class is called with each scenario. `train` holds
    functions of a scenario and a seed that return a policy, or their `module:attribute`. Either
    may be a list, or a dict that labels them. Raising `NotApplicableError` skips a scenario.

    The folder `out` gets the tables and the figure, and calling again finishes whatever is missing
    there. `progress` is called with each further share of the work that is done.

    A training is called with the seeds 0, 1, 2 and so on, and with the global generators seeded.
    Any other error is reported, and tried again the next time. Each row of the result has its
    notes, and `unscored` says why a scenario allows no score.
    """
    chosen, seeds = load_suite(suite).only(only), whole_number("seeds", seeds, 1, MOST_SEEDS)
    fixed, trained = _entrants(policies, False, allow_pickle), _entrants(train, True, allow_pickle)
    entrants = fixed | trained
    if not entrants:
        raise InputError("there is no policy to score")
    for name in fixed.keys() & trained.keys():
        raise InputError(f"{name!r} labels both a policy and a training; rename one")
    if stuck := [name for name, each in entrants.items() if jobs != 1 and not each.can_travel]:
        if jobs or scheduler:
            raise InputError(
                f"{stuck[0]} cannot be sent to another process; give it as module:attribute, or "
                "use jobs=1"
            )
        jobs = 1
    cells = []
    for scenario, task in chosen.tasks.items():
        cell_of = partial(
            _Cell, scenario, Parcel(task, users_modules(task.scenario)), chosen.first_run(scenario)
        )
        cells += [cell_of(fixed, range(seeds))] * bool(fixed)
        for name, entrant in trained.items():
            cells += [cell_of({name: entrant}, range(n, n + 1)) for n in range(seeds)]
    tasks = chosen.records()
    definition = {
        "suite": chosen.name,
        "scoring": chosen.scoring,
        "scenarios": list(tasks.items()),
        "policies": list(fixed),
        "trainings": list(trained),
        "policy_code": {name: entrant.source.digest for name, entrant in entrants.items()},
        "seeds": seeds,
        "deterministic": deterministic,
    }
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()) if out is None else out)
        done, failed = finish_cells(
            folder,
            definition,
            partial(_score_cell, _Rules(chosen.scoring, deterministic)),
            cells,
            jobs,
            scheduler,
            progress and (lambda count: progress(count / len(cells))),
        )
    result = Benchmark(
        suite=chosen.name,
        tasks=tasks,
        policies=tuple(entrants),
        seeds=seeds,
        rows=tuple(Score(**score) for cell in done.values() for score in cell["scores"]),
        sampled=() if deterministic else tuple(entrants),
        failures={str(cells[cell]): reason for cell, reason in failed.items()},
        scoring=chosen.scoring,
        unscored={
            cells[n].scenario: cell["unscored"] for n, cell in done.items() if cell["unscored"]
        },
    )
    if result.failures and not result.rows:
        raise AoIError("nothing could be scored: " + ": ".join(min(result.failures.items())))
    if out is None:
        return result
    for file in _FILES:
        result.save(folder / file, overwrite=True)
    return replace(result, files=tuple(folder / file for file in _FILES))


def _entrants(given: Any, trains: bool, allow_pickle: bool) -> dict[str, Entrant]:
    if isinstance(given, str) or not isinstance(given, Iterable):
        given = [given]
    given = given if isinstance(given, Mapping) else list(given)
    named = labelled(given) if given else {}
    return {str(name): Entrant.of(each, trains, allow_pickle) for name, each in named.items()}


def _score_cell(rules: _Rules, cell: _Cell) -> dict[str, Any]:
    """A scenario that allows no score is a finished cell, so that it is not tried again."""
    scenario = cell.task.value.scenario
    try:
        tight = tight_bound(scenario)
    except InfiniteMeanError as error:
        return {"scores": [], "unscored": f"{error}."}
    if not tight.value > 0:
        return {
            "scores": [],
            "unscored": " ".join([f"its bound is {tight.value:g}.", *tight.notes]),
        }
    bounds, scores = Bounds(tight=tight, notes=tight.notes), []
    for name, entrant in cell.entrants.items():
        try:
            policy = entrant.build(scenario, cell.seeds[0])
            found = _evaluations(policy, cell, bounds, rules)
        except NotApplicableError:
            continue
        except AoIError as error:
            raise AoIError(f"{name}: {error}") from error
        for seed, each in zip(cell.seeds, found, strict=True):
            scores.append(Score.of(name, cell.scenario, seed, tight.value, each).to_dict())
    return {"scores": scores, "unscored": None}


def _evaluations(
    policy: Policy, cell: _Cell, bounds: Bounds, rules: _Rules
) -> list[Evaluation | None]:
    """One for each seed; None if the penalty overflows. The seeds' runs are made in one batch."""
    task, seeds = cell.task.value, cell.seeds
    settings = partial(task.settings, first_run=cell.first_run)
    try:
        batch = settings(seeds[0], len(seeds))
        totals = run_policy(policy, task.scenario, batch, 1, rules.deterministic)
    except PenaltyOverflowError:
        if len(seeds) == 1:
            return [None]
        alone = (cell._replace(seeds=range(seed, seed + 1)) for seed in seeds)
        return [_evaluations(policy, each, bounds, rules)[0] for each in alone]
    if rules.scoring == 1:  # it lets batteries run down for nothing
        totals[names.DEBT_RISE][:] = 0
    parts = (of_runs(totals, place * task.runs, task.runs) for place in range(len(seeds)))
    return [
        Evaluation.of("", part, task.scenario, settings(seed), bounds, policy)
        for seed, part in zip(seeds, parts, strict=True)
    ]
