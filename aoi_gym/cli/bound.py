"""`aoi-gym bound`."""

from typing import Annotated

from typer import Option

from aoi_gym.cli import console, options
from aoi_gym.errors import BoundError
from aoi_gym.files.records import record_header


def bound(
    scenario: options.ScenarioName,
    optimal: Annotated[
        bool, Option("--optimal", help="Also find the exact optimum; for two or three devices.")
    ] = False,
    json: options.Json = False,
) -> None:
    """Compute the lower bounds, with their prices and thresholds."""
    import aoi_gym
    from aoi_gym.bounds.summary import Bounds
    from aoi_gym.reports import tables

    loaded = aoi_gym.load_scenario(scenario)
    with console.progress_bar("solving", None):
        exact = {"optimal": aoi_gym.optimal(loaded).value} if optimal else {}
        bounds = Bounds.of(loaded)
    if bounds.tight is None and bounds.p4 is None:
        raise BoundError(f"{scenario}: {' '.join(bounds.notes)}")
    if json:
        found = bounds.to_dict() | exact | bounds.solutions()
        console.print_json(record_header("bounds") | found | {"scenario": loaded.to_record()})
        return
    values = tables.bounds_table(bounds, digits=7)
    optimum = [["exact optimum", tables.number(value, 7)] for value in exact.values()]
    console.print_table(values.header, optimum + values.rows)
    for title, table in tables.solution_tables(loaded, bounds).items():
        console.say()
        console.say(title)
        console.print_table(*table)
    if len(loaded.devices) > tables.MOST_GROUPS_SHOWN:
        console.say(f"The first {tables.MOST_GROUPS_SHOWN} groups are shown; --json has them all.")
    for note in bounds.notes:
        console.say(note)
