"""`aoi-gym compare`."""

import textwrap
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from aoi_gym.cli import console, options
from aoi_gym.core.errors import InputError
from aoi_gym.core.files.records import RESULT_VERSION, require_known_version, result_within
from aoi_gym.core.files.text import read_json
from aoi_gym.core.words import counted

if TYPE_CHECKING:
    from aoi_gym.evaluation import Comparison

_LEGEND = {
    "penalty": "± is a 95% interval.",
    "behind best": "'behind best' is a paired difference.",
    "charged": "'charged' pays for overspent budgets and run-down batteries, and ranks.",
    "vs tight": "No policy that keeps its budgets is below the tight bound.",
    "vs P4": "P4 is the paper's looser bound.",
    "energy": "'energy' is the worst device's share of its budget.",
    "budget": "'budget' is the worst device's share of one.",
    "channels": "'channels' is the share of them in use.",
    "resource": "'resource' is the share of the busiest one in use.",
    "collided": "'collided' counts devices per slot.",
    "held back": "'held back' is the share of slots in which a debt limit barred an action.",
}
_LEGEND_WIDTH = 80


def compare(
    scenario: options.ScenarioName,
    policy: options.Policies = None,
    slots: options.Slots = None,
    warmup: options.Warmup = None,
    runs: options.Runs = None,
    seed: options.Seed = None,
    energy: options.Energy = None,
    jobs: options.Jobs = None,
    details: Annotated[
        bool, Option("--details", help="Also show each group, the channels' use and a weak P4.")
    ] = False,
    json: options.Json = False,
    out: Annotated[
        list[Path] | None,
        Option(metavar="FILE", help="Also write a .csv, .md, .tex or .json file. Repeat it."),
    ] = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Also write a .png, .pdf or .svg figure.")
    ] = None,
    tails: Annotated[
        bool, Option("--tails", help="Also give percentiles of the age, or of each field.")
    ] = False,
    deadline: Annotated[
        list[float] | None,
        Option(metavar="SLOTS", help="Also give the probability of passing this age. Repeat it."),
    ] = None,
    plot_tails: Annotated[
        Path | None, Option(metavar="FILE", help="Also write a figure of the tails.")
    ] = None,
    sample: options.Sampled = False,
    allow_pickle: options.AllowPickle = False,
    force: options.Force = False,
    imports: options.Imports = None,
) -> None:
    """Compare policies with each other and with the lower bounds.

    Given a JSON result as SCENARIO, it runs that comparison again.
    """
    from aoi_baselines import suited_policies
    from aoi_gym import evaluation, load_scenario, reports
    from aoi_gym.evaluation.comparing import labelled
    from aoi_gym.policies.lookup import repeatable_policy
    from aoi_gym.reports.comparison_files import check_table_path
    from aoi_gym.reports.figures import check_figure_path

    loaded = load_scenario(scenario)
    recorded_policies, recorded_settings, was_sampled = _recorded(scenario)
    chosen = options.given(slots=slots, warmup=warmup, runs=runs, seed=seed, energy=energy)
    settings = evaluation.Settings.suited_to(loaded, **recorded_settings | chosen)
    tables = list(dict.fromkeys(out or []))
    for path in tables:
        check_table_path(path, force)
    figures = {plot: reports.plot_comparison} if plot else {}
    if plot_tails and figures.setdefault(plot_tails, reports.plot_tails) is not reports.plot_tails:
        raise InputError(f"{plot} cannot hold both figures; name two files")
    for path in figures:
        check_figure_path(path, force)

    with console.progress_bar("choosing policies", None):
        names = policy or recorded_policies or suited_policies(loaded)
        built = {
            label: repeatable_policy(str(name), loaded, allow_pickle)
            for label, name in labelled(names).items()
        }
    with console.progress_bar("simulating", len(names) * settings.total_slots) as advance:
        result = evaluation.compare(
            built,
            loaded,
            **asdict(settings),
            jobs=jobs,
            deterministic=not (sample or was_sampled),
            progress=advance,
            tails=tails or bool(plot_tails),
            deadlines=deadline or (),
        )
    # Neither a closed pipe nor a full disk may lose the result.
    try:
        for path in tables:
            reports.save_comparison(result, path, force)
        for path, draw in figures.items():
            draw(result, path, force)
    finally:
        if json:
            console.print_json(result.to_dict())
        else:
            _print(result, loaded.name or scenario, details)
    for path in [*tables, *figures]:
        console.tell(f"wrote {path}")


def _recorded(source: str) -> tuple[list[str], dict[str, Any], bool]:
    """The policies and settings of an earlier comparison, and whether it sampled actions."""
    if not source.lower().endswith(".json"):
        return [], {}, False
    record = result_within(read_json(source))
    if record.get("format") != "aoi-gym/comparison":
        return [], {}, False
    require_known_version(record, source, RESULT_VERSION)
    try:
        names = [str(policy["name"]) for policy in record["policies"]]
        keys = ("slots", "warmup", "runs", "seed", "energy")
        settings = {key: record["settings"][key] for key in keys}
        return names, settings, record.get("deterministic") is False
    except (KeyError, TypeError) as error:
        raise InputError(f"{source}: its policies or settings are damaged ({error})") from None


def _print(result: "Comparison", title: str, details: bool) -> None:
    from aoi_gym import reports
    from aoi_gym.reports import relevance, tables

    shown = [reports.comparison_table(result, details)]
    shown += [reports.groups_table(result)] if details else []
    shown += [reports.tails_table(result)] if result.policies[0].tails else []
    console.say(reports.headline(result))
    for table in shown:
        console.say()
        console.print_table(*table)
    console.say()
    notes = relevance.shown_notes(result, details)
    if len(shown) > 1 and len(result.scenario.devices) > tables.MOST_GROUPS_SHOWN:
        notes.append(f"The first {tables.MOST_GROUPS_SHOWN} groups are shown; --json has them all.")
    for note in [*notes, ""] if notes else ():
        console.say(note)
    console.say(f"{title}: {_setting(result)}.")
    legend = [words for name, words in _LEGEND.items() if any(name in t.header for t in shown)]
    legend += [] if details else ["--details shows each group."]
    for line in textwrap.wrap(" ".join(legend), _LEGEND_WIDTH, break_on_hyphens=False):
        console.say(line)


def _setting(result: "Comparison") -> str:
    scenario, settings = result.scenario, result.settings
    shared = scenario.problem.spec.words.shared
    return (
        f"{counted(scenario.num_devices, 'device')}, {shared}; {counted(settings.runs, 'run')} of "
        f"{settings.slots:,} slots after a warm-up of {settings.warmup:,}"
    )
