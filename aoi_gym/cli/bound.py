"""`aoi-gym bound`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from aoi_gym.cli import console, options
from aoi_gym.core.errors import BoundError
from aoi_gym.core.files.records import record_header
from aoi_gym.core.files.writing import refuse_existing


def bound(
    scenario: options.ScenarioName,
    optimal: Annotated[
        bool, Option("--optimal", help="Also find the exact optimum; for two or three devices.")
    ] = False,
    horizon: Annotated[
        int | None, Option(metavar="SLOTS", help="Also find the optimum of so many first slots.")
    ] = None,
    policy_table: Annotated[
        Path | None, Option(metavar="FILE", help="Write a model's best policy as CSV.")
    ] = None,
    plot_policy: Annotated[
        Path | None, Option(metavar="FILE", help="Draw it, as a .png, .pdf or .svg figure.")
    ] = None,
    field: Annotated[
        list[str] | None, Option(metavar="NAME", help="An axis of that figure. Give up to two.")
    ] = None,
    group: Annotated[int, Option(help="Whose policy that is, counted from 0.")] = 0,
    json: options.Json = False,
    force: options.Force = False,
    imports: options.Imports = None,
) -> None:
    """Compute the lower bounds, with their prices and thresholds."""
    import aoi_gym
    from aoi_gym import reports
    from aoi_gym.bounds.summary import Bounds
    from aoi_gym.reports import tables
    from aoi_gym.reports.bound_tables import bounds_table, solution_tables

    loaded = aoi_gym.load_scenario(scenario)
    for path in filter(None, (policy_table, plot_policy)):
        refuse_existing(path, force)
    horizons = [None] * optimal + [horizon] * (horizon is not None)
    with console.progress_bar("solving", None):
        optima = {slots: aoi_gym.optimal(loaded, slots) for slots in horizons}
        bounds = Bounds.of(loaded)
        if bounds.tight is None and bounds.p4 is None and not optima:
            raise BoundError(f"{scenario}: {' '.join(bounds.notes)}")
        if policy_table:
            aoi_gym.best_policy(loaded, group).save(policy_table, force)
        if plot_policy:
            best = aoi_gym.best_policy(loaded, group)
            reports.plot_policy(best, plot_policy, field or (), overwrite=force)
    for path in filter(None, (policy_table, plot_policy)):
        console.tell(f"wrote {path}")
    notes = [*bounds.notes, *(note for each in optima.values() for note in each.notes)]
    if json:
        exact = {"optimal_within_horizon" if n else "optimal": o.value for n, o in optima.items()}
        found = bounds.to_dict() | {"notes": notes} | exact | options.given(horizon=horizon)
        header = record_header("bounds", loaded.problem.result_version)
        console.print_json(header | found | bounds.solutions() | {"scenario": loaded.to_record()})
        return
    values = bounds_table(bounds, digits=7)
    optimum = [
        [f"optimum of {slots:,} slots" if slots else "exact optimum", tables.number(each.value, 7)]
        for slots, each in optima.items()
    ]
    console.print_table(values.header, optimum + values.rows)
    for title, table in solution_tables(loaded, bounds).items():
        console.say()
        console.say(title)
        console.print_table(*table)
    if len(loaded.devices) > tables.MOST_GROUPS_SHOWN:
        console.say(f"The first {tables.MOST_GROUPS_SHOWN} groups are shown; --json has them all.")
    for note in notes:
        console.say(note)
