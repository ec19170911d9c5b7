"""`aoi-gym reproduce`."""

from typing import Annotated

from typer import Argument, Option

from aoi_gym.cli import console, options


def reproduce(
    out: options.Folder,
    study: Annotated[
        str | None, Argument(help="delay, alpha, energy or v (or 1 to 4); default all.")
    ] = None,
    quick: Annotated[bool, Option("--quick", help="Short runs, for a first look.")] = False,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Run the paper's simulation studies, and write their CSV files and figures."""
    from aoi_baselines import studies

    for chosen in studies.select(study):
        notes: list[str] = []
        with console.progress_bar(chosen.name, len(chosen.cells(quick))) as advance:
            files = studies.reproduce(
                chosen.name,
                out,
                quick=quick,
                jobs=jobs,
                scheduler=scheduler,
                progress=advance,
                on_note=notes.append,
            )
        for note in notes:
            console.tell(f"note: {note}")
        for path in files:
            console.say(str(path))
