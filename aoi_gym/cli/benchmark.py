"""`aoi-gym benchmark`."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from aoi_gym.cli import console, options


def benchmark(
    suite: Annotated[
        str,
        Argument(
            metavar="SUITE",
            help="paper, presets, random, all, models or open; -v2 or the like fixes the version.",
        ),
    ] = "paper",
    policy: Annotated[
        list[str] | None,
        Option(metavar="NAME", help=f"{options.POLICY_HELP} Repeat it; default all baselines."),
    ] = None,
    train: Annotated[
        list[str] | None,
        Option(
            metavar="MODULE:FUNCTION",
            help="A function of a scenario and a seed that returns a policy. Repeat it.",
        ),
    ] = None,
    seeds: Annotated[int, Option(help="Scores per scenario, each on runs of its own.")] = 3,
    only: Annotated[
        list[str] | None, Option(metavar="SCENARIO", help="Keep to these scenarios. Repeat it.")
    ] = None,
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="A folder for the tables and figure. Work in it is resumed."),
    ] = None,
    sample: options.Sampled = False,
    allow_pickle: options.AllowPickle = False,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    json: options.Json = False,
) -> None:
    """Score policies on a fixed suite, as bound / penalty. Exits with 1 if a cell fails."""
    from aoi_gym import benchmarking
    from aoi_gym.policies.lookup import ACCESS_BASELINES

    chosen = benchmarking.load_suite(suite)
    baselines = [name for task in chosen.tasks.values() for name in task.scenario.problem.baselines]
    if any(task.scenario.has_collisions for task in chosen.tasks.values()):
        baselines += ACCESS_BASELINES
    with console.progress_bar("scoring", 1) as advance:
        result = benchmarking.benchmark(
            list(dict.fromkeys(policy or (() if train else baselines))),
            chosen,
            train=list(dict.fromkeys(train or ())),
            seeds=seeds,
            only=only or (),
            out=out,
            deterministic=not sample,
            allow_pickle=allow_pickle,
            jobs=jobs,
            scheduler=scheduler,
            progress=advance,
        )
    if json:
        console.print_json(result.to_dict())
    else:
        for table in result.tables():
            console.print_table(*table)
            console.say()
            for note in table.notes:
                console.say(note)
            if table.notes:
                console.say()
    for path in result.files:
        console.tell(f"wrote {path}")
    if result.failures:
        console.tell(f"{len(result.failures)} cell(s) failed; the same command tries them again.")
        raise typer.Exit(1)
