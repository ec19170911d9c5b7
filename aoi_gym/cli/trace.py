"""`aoi-gym trace`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from aoi_gym.cli import console, options
from aoi_gym.core.files.writing import refuse_existing


def trace(
    scenario: options.ScenarioName,
    out: Annotated[Path, Option(metavar="FILE", help="The CSV file to write.")],
    policy: Annotated[str | None, Option(metavar="NAME", help=options.ONE_POLICY_HELP)] = None,
    slots: Annotated[int, Option(help="Slots to write.")] = 1000,
    warmup: Annotated[int, Option(help="Slots to run first.")] = 0,
    seed: Annotated[int, Option(help="The environment's seed.")] = 0,
    energy: options.Energy = None,
    allow_pickle: options.AllowPickle = False,
    force: options.Force = False,
    imports: options.Imports = None,
) -> None:
    """Write one run as CSV, with a row for each slot and device."""
    import aoi_gym
    from aoi_gym.policies.lookup import repeatable_policy

    refuse_existing(out, force)
    chosen = options.given(slots=slots, warmup=warmup, seed=seed, energy=energy)
    loaded = aoi_gym.load_scenario(scenario)
    built = repeatable_policy(policy or loaded.problem.usual_policies[0], loaded, allow_pickle)
    aoi_gym.trace(built, loaded, **chosen).save(out, force)
    console.tell(f"wrote {out}")
