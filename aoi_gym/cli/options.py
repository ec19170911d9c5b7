"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from aoi_gym.core.files.importing import import_users_code

POLICY_HELP = (
    "max-weight, max-reduction, price-index, whittle, kadota-max-weight, randomized, max-age, "
    "round-robin, local-only, random, myopic, aloha, threshold-aloha, slot-keeping, pretrained, "
    "a trained agent's folder, "
    "module:attribute, or a Stable-Baselines3 .zip."
)

ONE_POLICY_HELP = f"{POLICY_HELP} Default: max-weight, or price-index for device models."


def _import_all(names: list[str] | None) -> list[str]:
    for name in names or ():
        import_users_code(name)
    return names or []  # older releases of Typer fail on None


Imports = Annotated[
    list[str] | None,
    Option(
        "--import",
        metavar="FILE.py",
        callback=_import_all,
        help="Run this file or module first, so that a scenario can name its models. Repeat it.",
    ),
]
ScenarioName = Annotated[
    str, Argument(metavar="SCENARIO", help="A preset, or a TOML or JSON file.")
]
Policies = Annotated[
    list[str] | None,
    Option(
        "--policy",
        metavar="NAME",
        help=f"{POLICY_HELP} Repeat it, or leave it out for the usual ones.",
    ),
]
Slots = Annotated[
    int | None,
    Option(
        help="Slots per run, after the warm-up; default 100000, or more if debts settle slowly."
    ),
]
Warmup = Annotated[
    int | None, Option(help="Slots discarded in each run; default 20000, or more likewise.")
]
Runs = Annotated[int | None, Option(help="Independent runs; default 10.")]
Seed = Annotated[
    int | None,
    Option(help="Default 0. Run i uses this plus i, so independent results are --runs apart."),
]
Energy = Annotated[
    str | None,
    Option(metavar="MODE", help="mask (default) applies the debt limit; cost only reports."),
]
Jobs = Annotated[int | None, Option(help="Cores to use; default all. No result depends on it.")]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")
]
Folder = Annotated[
    Path, Option("--out", metavar="DIR", help="The results' folder. Work in it is resumed.")
]
Json = Annotated[bool, Option("--json", help="Print JSON instead of tables.")]
AllowPickle = Annotated[
    bool, Option("--allow-pickle", help="Load .zip models, which runs any code that they hold.")
]
Sampled = Annotated[
    bool, Option("--sample", help="Let models draw their actions, not take the likeliest.")
]
Force = Annotated[bool, Option("--force", help="Replace files that exist.")]


def given(**options: Any) -> dict[str, Any]:
    """The options that the user set."""
    return {name: value for name, value in options.items() if value is not None}
