"""`aoi-gym sweep`."""

import tomllib
from typing import Annotated, Any

import typer

from aoi_gym.cli import console, options
from aoi_gym.core.errors import InputError


def sweep(
    scenario: options.ScenarioName,
    assignments: Annotated[
        list[str],
        typer.Option(
            "--set",
            metavar="KEY=A,B,...",
            help="Values to try, such as channels=1,2,3 or devices.0.energy_budget=0.2,0.4. "
            "Repeat it. * stands for every group, and none leaves the key out.",
        ),
    ],
    out: options.Folder,
    policy: options.Policies = None,
    slots: options.Slots = None,
    warmup: options.Warmup = None,
    runs: options.Runs = None,
    seed: options.Seed = None,
    energy: options.Energy = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    allow_pickle: options.AllowPickle = False,
    imports: options.Imports = None,
) -> None:
    """Compare policies on every combination of some values. Exits with 1 if a cell fails."""
    from aoi_gym import sweeps
    from aoi_gym.reports.relevance import without_p4

    values: dict[str, list[Any]] = {}
    for assignment in assignments:
        key, choices = _parse(assignment)
        if values.setdefault(key, choices) is not choices:
            raise InputError(f"--set {key} is given twice; list its values once")
    chosen = options.given(
        policies=policy, slots=slots, warmup=warmup, runs=runs, seed=seed, energy=energy
    )
    with console.progress_bar("sweeping", sweeps.count_cells(values)) as advance:
        result = sweeps.sweep(
            scenario,
            values,
            out=out,
            jobs=jobs,
            scheduler=scheduler,
            progress=advance,
            allow_pickle=allow_pickle,
            **chosen,
        )
    for note in without_p4(result.notes):
        console.tell(f"note: {note}")
    for cell, reason in result.failures.items():
        console.tell(f"failed: {cell}: {reason}")
    for path in result.files:
        console.say(str(path))
    if result.failures:
        console.tell("The same command tries the failed cells again.")
        raise typer.Exit(1)


def _parse(assignment: str) -> tuple[str, list[Any]]:
    key, _, text = assignment.partition("=")
    if not key.strip() or not text.strip():
        raise InputError(f"--set {assignment!r} should look like channels=1,2,3")
    whole = _toml_value(f"[{text}]")
    values = whole if isinstance(whole, list) else [_word(item) for item in text.split(",")]
    return key.strip(), values


def _word(text: str) -> Any:
    if text.strip().lower() == "none":
        return None
    try:
        return int(text) if text.strip().isdecimal() else float(text)
    except ValueError:
        return text.strip()


def _toml_value(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return None
