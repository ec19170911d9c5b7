"""`aoi-gym compare`."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from aoi_gym.cli import console, options
from aoi_gym.errors import InputError
from aoi_gym.files.records import read_record
from aoi_gym.files.text import read_json

if TYPE_CHECKING:
    from aoi_gym.evaluation import Comparison


def compare(
    scenario: options.ScenarioName,
    policy: options.Policies = None,
    slots: options.Slots = None,
    warmup: options.Warmup = None,
    runs: options.Runs = None,
    seed: options.Seed = None,
    energy: options.Energy = None,
    jobs: options.Jobs = None,
    json: options.Json = False,
    out: Annotated[
        list[Path] | None,
        Option(metavar="FILE", help="Also write a .csv, .md, .tex or .json file. Repeat it."),
    ] = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Also write a .png, .pdf or .svg figure.")
    ] = None,
    force: options.Force = False,
) -> None:
    """Compare policies with each other and with the lower bounds.

    Given a JSON result as SCENARIO, it runs that comparison again.
    """
    from aoi_gym import evaluation, load_scenario, reports
    from aoi_gym.reports.figures import check_figure_path
    from aoi_gym.reports.tables import check_table_path

    loaded = load_scenario(scenario)
    recorded_policies, recorded_settings = _recorded(scenario)
    names = policy or recorded_policies or evaluation.DEFAULT_POLICIES
    chosen = options.given(slots=slots, warmup=warmup, runs=runs, seed=seed, energy=energy)
    settings = evaluation.Settings(**recorded_settings | chosen)
    tables = list(dict.fromkeys(out or []))
    for path in tables:
        check_table_path(path, force)
    if plot:
        check_figure_path(plot, force)

    with console.progress_bar("simulating", len(names) * settings.total_slots) as advance:
        result = evaluation.compare(names, loaded, **asdict(settings), jobs=jobs, progress=advance)
    # Neither a closed pipe nor a full disk may lose the result.
    try:
        for path in tables:
            reports.save_comparison(result, path, force)
        if plot:
            reports.plot_comparison(result, plot, force)
    finally:
        if json:
            console.print_json(result.to_dict())
        else:
            _print(result, loaded.name or scenario)
    for path in [*tables, plot] if plot else tables:
        console.tell(f"wrote {path}")


def _recorded(source: str) -> tuple[list[str], dict[str, Any]]:
    """The policies and settings of an earlier comparison, if `source` is one."""
    if not source.lower().endswith(".json"):
        return [], {}
    if read_json(source).get("format") != "aoi-gym/comparison":
        return [], {}
    record = read_record(source, "comparison")
    try:
        names = [str(policy["name"]) for policy in record["policies"]]
        keys = ("slots", "warmup", "runs", "seed", "energy")
        return names, {key: record["settings"][key] for key in keys}
    except (KeyError, TypeError) as error:
        raise InputError(f"{source}: its policies or settings are damaged ({error})") from None


def _print(result: "Comparison", title: str) -> None:
    from aoi_gym.reports import tables

    scenario, settings = result.scenario, result.settings
    console.say(
        f"{title}: N = {scenario.num_devices:,}, M = {scenario.channels:,}; {settings.runs:,} × "
        f"{settings.slots:,} slots after a warm-up of {settings.warmup:,}"
    )
    for table in (tables.comparison_table(result), tables.groups_table(result)):
        console.say()
        console.print_table(*table)
    console.say()
    if len(scenario.devices) > tables.MOST_GROUPS_SHOWN:
        console.say(f"The first {tables.MOST_GROUPS_SHOWN} groups are shown; --json has them all.")
    console.say("± is a 95% interval; 'behind best' is paired on common random numbers.")
    console.say("'energy' is the worst device's share of its budget.")
    for note in tables.comparison_notes(result):
        console.say(note)
