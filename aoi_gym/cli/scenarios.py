"""`aoi-gym scenarios`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from aoi_gym.cli import console, options
from aoi_gym.core.errors import InputError


def scenarios(
    name: Annotated[
        str | None, Argument(help="Print this preset or file as a commented file to start from.")
    ] = None,
    schema: Annotated[
        bool, Option("--schema", help="Print the JSON Schema of scenario files.")
    ] = False,
    models: Annotated[
        bool, Option("--models", help="List the presets of device models alone, or as JSON.")
    ] = False,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw its measurements beside their fits instead.")
    ] = None,
    force: options.Force = False,
    json: options.Json = False,
    imports: options.Imports = None,
) -> None:
    """List the presets, or print one."""
    from aoi_gym import Scenario, load_scenario, preset_names
    from aoi_gym.presets import all_preset_names
    from aoi_gym.scenario.storage import commented_toml

    if schema:
        dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
        console.print_json(dialect | Scenario.model_json_schema())
    elif plot:
        from aoi_gym.reports import plot_measurements

        if name is None:
            raise InputError("--plot needs a scenario's file")
        plot_measurements(name, plot, force)
        console.tell(f"wrote {plot}")
    elif name is not None and json:
        console.print_json(load_scenario(name).to_dict())
    elif name is not None:
        sys.stdout.write(commented_toml(load_scenario(name)))
    elif json:
        console.print_json([load_scenario(preset).to_dict() for preset in preset_names(models)])
    else:
        rows = [
            [
                str(each.name),
                str(each.description),
                str(each.num_devices),
                f"{sum((each.resources or {}).values()) or each.channels:g}",
            ]
            for each in map(load_scenario, preset_names(True) if models else all_preset_names())
        ]
        console.print_table(["preset", "good for", "N", "M"], rows, labels=2)
        console.say()
        console.say("Start your own with: aoi-gym scenarios paper-linear > mine.toml")
