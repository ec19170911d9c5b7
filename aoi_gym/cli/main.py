"""The commands, and how their errors reach the user."""

import io
import os
import sys

import typer

from aoi_gym import __version__
from aoi_gym.cli import track
from aoi_gym.cli.benchmark import benchmark
from aoi_gym.cli.bound import bound
from aoi_gym.cli.compare import compare
from aoi_gym.cli.console import tell, telling_logs_and_warnings
from aoi_gym.cli.reproduce import reproduce
from aoi_gym.cli.scenarios import scenarios
from aoi_gym.cli.sweep import sweep
from aoi_gym.cli.trace import trace
from aoi_gym.cli.train import train
from aoi_gym.cli.watch import watch
from aoi_gym.core.errors import AoIError
from aoi_gym.core.files.importing import searching

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (compare, bound, scenarios, watch, trace, train, benchmark, sweep, reproduce):
    app.command()(command)
app.add_typer(track.app, name="track")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"aoi-gym {__version__}")
        raise typer.Exit


@app.callback()
def _top(
    version: bool = typer.Option(
        False, "--version", callback=_print_version, is_eager=True, help="Print the version."
    ),
) -> None:
    """Age-of-Information scheduling. Start with: aoi-gym compare paper-linear"""


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Bad input exits with 2."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with telling_logs_and_warnings(), searching([os.getcwd()]):
            app(arguments, prog_name="aoi-gym")
    except (AoIError, OSError, MemoryError) as error:
        tell(f"error: {str(error) or 'out of memory'}")
        sys.exit(2)
