"""`aoi-gym train`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from aoi_gym.cli import console, options

if TYPE_CHECKING:
    from aoi_agents import Agent
    from aoi_agents.running.records import History

_INTERRUPTED = 130


def train(
    scenario: options.ScenarioName,
    out: Annotated[Path, Option(metavar="DIR", help="The folder for the agent, logs and figures.")],
    algorithm: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="shared (default): one network for all devices; flat: MaskablePPO on the whole "
            "observation; lagrangian: the same with multipliers in place of the debt limit.",
        ),
    ] = None,
    steps: Annotated[
        int | None, Option(help="Slots to learn from; by default, until learning levels off.")
    ] = None,
    minutes: Annotated[
        float | None, Option(help="Train for this long instead; not reproducible.")
    ] = None,
    seed: Annotated[int | None, Option(help="One seed gives one agent; default 0.")] = None,
    decentralized: Annotated[
        bool | None,
        Option(
            "--decentralized/--central",
            help="For device models: each device decides alone, or one scheduler for all. By "
            "default they decide alone only where they can collide.",
        ),
    ] = None,
    resume: Annotated[bool, Option("--resume", help="Go on from the last checkpoint.")] = False,
    json: options.Json = False,
    force: options.Force = False,
    imports: options.Imports = None,
) -> None:
    """Train an agent, and compare it with a baseline and the bounds."""
    import aoi_agents
    from aoi_gym import load_scenario

    loaded = load_scenario(scenario)
    try:
        with console.progress_bar("training", 1.0) as advance:
            agent = aoi_agents.train(
                loaded,
                out,
                algorithm=algorithm,
                steps=steps,
                minutes=minutes,
                seed=seed,
                decentralized=decentralized,
                resume=resume,
                overwrite=force,
                report=False,  # below, so that it can be shown
                progress=advance,
                on_evaluation=partial(_tell_latest, loaded.problem.spec.words.budget),
            )
    except KeyboardInterrupt:
        console.tell("interrupted; to go on from the last checkpoint, run this with --resume")
        raise Exit(_INTERRUPTED) from None
    console.tell(f"the agent is in {out}")
    _report(agent, out, json)


def _tell_latest(budget: str, history: "History") -> None:
    from aoi_gym.reports.tables import number, percent

    point, marks = history.curve[-1], history.yardsticks
    line = f"{point.steps:>11,} steps: "
    if point.penalty is None:
        console.tell(line + "the penalty overflowed")
        return
    line += f"penalty {number(point.penalty)}"
    if point.energy_use:
        line += f", {budget} {percent(point.energy_use)}"
    for name, value in (*marks.baselines.items(), ("tight bound", marks.tight)):
        line += f", {point.penalty / value:.3f} × {name}" if value else ""
    console.tell(line)


def _report(agent: "Agent", out: Path, json: bool) -> None:
    from aoi_agents.training import write_report
    from aoi_gym.reports import comparison_table
    from aoi_gym.reports.relevance import shown_notes

    with console.progress_bar("evaluating", None):
        result = write_report(agent, out)
    history, settings = agent.history, result.settings
    if json:
        console.print_json(result.to_dict())
        return
    console.say(
        f"{history.steps:,} steps in {history.seconds:.0f} s. On unseen seeds, {settings.runs} × "
        f"{settings.slots:,} slots after a warm-up of {settings.warmup:,}:"
    )
    console.say()
    console.print_table(*comparison_table(result))
    for note in shown_notes(result):
        console.say(note)
