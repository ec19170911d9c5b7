"""`aoi-gym track profile` and `aoi-gym track run`."""

import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option, Typer

from aoi_gym.cli import console, options
from aoi_gym.core.files.writing import refuse_existing

if TYPE_CHECKING:
    from aoi_gym.tracking.cache import PathCache
    from aoi_gym.tracking.dataset import Dataset

_SECONDS_BETWEEN_REPORTS = 60
_POOR_FIT = 0.1

app = Typer(no_args_is_help=True, help="Schedule object trackers on real video.")

Data = Annotated[
    Path,
    Argument(metavar="DATA", help="A folder of OTB, VOT or ILSVRC-VID sequences, or a video file."),
]
Out = Annotated[Path, Option(metavar="DIR", help="The results' folder.")]
BoxFile = Annotated[
    Path | None, Option(metavar="FILE", help="A video's boxes; default: NAME.txt beside it.")
]
System = Annotated[
    str,
    Option(
        metavar="NAME",
        help="A preset or file with the delays and budgets; groups are named like iou-0.5.",
    ),
]
Cache = Annotated[
    Path | None,
    Option(metavar="DIR", help="Where tracker paths are kept; default: ~/.cache/aoi-gym/tracking."),
]


@app.command()
def profile(
    data: Data,
    out: Out,
    boxes: BoxFile = None,
    scenario: System = "tracking",
    window: Annotated[int | None, Option(help="Frames followed from a start; default 90.")] = None,
    stride: Annotated[int | None, Option(help="Frames between starts; default: a window.")] = None,
    seed: Annotated[int, Option(help="For the intervals.")] = 0,
    cache: Cache = None,
    jobs: options.Jobs = None,
    json: options.Json = False,
    force: options.Force = False,
) -> None:
    """Measure how tracking decays with age, and write a scenario with the fitted penalties."""
    from aoi_gym.scenario import load_scenario
    from aoi_gym.tracking import records
    from aoi_gym.tracking.profile import profile_tracker
    from aoi_gym.tracking.thresholds import group_thresholds

    loaded = load_scenario(scenario)
    thresholds = group_thresholds(loaded)
    _refuse_existing(out, records.PROFILE_FILES, force)
    dataset = _read(data, boxes)
    _tell_notes(dataset)
    with _tracking(cache, jobs) as (paths, progress):
        chosen = options.given(window=window, stride=stride)
        found = profile_tracker(
            dataset, thresholds, **chosen, cache=paths, seed=seed, progress=progress
        )
    record = records.save_profile(found, loaded, out, force)
    if json:
        console.print_json(record)
    else:
        console.say(f"{record['windows']:,} window(s) of {len(record['videos']):,} video(s)")
        _print_fits(record["fits"])
        console.say(
            "Success at age x is (a x + 1)^-b. "
            f"The 95% intervals resample the {record['resampled']}."
        )
    console.tell(f"wrote {', '.join(records.PROFILE_FILES)} in {out}")


@app.command()
def run(
    data: Data,
    out: Out,
    boxes: BoxFile = None,
    scenario: System = "tracking",
    policy: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="ncc, cib or any policy of `compare`. Repeat it; "
            "default: max-weight, ncc, cib, price-index.",
        ),
    ] = None,
    channels: Annotated[
        list[int] | None, Option(metavar="M", help="Repeat it; default: the scenario's.")
    ] = None,
    v: Annotated[
        list[float] | None,
        Option("--v", metavar="V", help="Repeat it, and each policy gets its best feasible V."),
    ] = None,
    keep_penalties: Annotated[
        bool, Option("--keep-penalties", help="Use the scenario's penalties instead of profiling.")
    ] = False,
    profile_share: Annotated[
        float, Option(help="The share of the videos that is profiled and not played.")
    ] = 0.3,
    split_seed: Annotated[int, Option(help="Chooses those videos.")] = 0,
    clip_frames: Annotated[
        int | None, Option(help="Longer videos are cut; cost grows with it. Default 180.")
    ] = None,
    slots: Annotated[
        int | None, Option(help="Slots per run, after the warm-up; default 10000.")
    ] = None,
    warmup: Annotated[int | None, Option(help="Slots discarded in each run; default 2000.")] = None,
    runs: options.Runs = None,
    seed: options.Seed = None,
    cache: Cache = None,
    jobs: options.Jobs = None,
    json: options.Json = False,
    force: options.Force = False,
) -> None:
    """Fit penalties on some of the videos, and compare policies on the others.

    A first run tracks for up to 3 core-seconds per frame of video. It can be stopped and resumed.
    """
    from aoi_baselines.tracking import experiment
    from aoi_gym.scenario import load_scenario
    from aoi_gym.tracking import records

    loaded = load_scenario(scenario)
    lengths = options.given(slots=slots, warmup=warmup, runs=runs, seed=seed)
    settings = replace(experiment.SETTINGS, **lengths)
    _refuse_existing(out, records.COMPARISON_FILES, force)
    dataset = _read(data, boxes)
    if keep_penalties:
        dataset = records.without_profiled(dataset, scenario)
    _tell_notes(dataset)
    with _tracking(cache, jobs) as (paths, progress):
        record = experiment.run_experiment(
            dataset,
            loaded,
            **options.given(
                policies=policy, channels=channels, v_values=v, clip_frames=clip_frames
            ),
            settings=settings,
            profile_share=None if keep_penalties else profile_share,
            split_seed=split_seed,
            cache=paths,
            progress=progress,
        )
    records.save_experiment(record, out, force)
    if json:
        console.print_json(record)
    else:
        _print_experiment(record)
    console.tell(f"wrote {', '.join(records.COMPARISON_FILES)} in {out}")


def _refuse_existing(folder: Path, names: Sequence[str], force: bool) -> None:
    for name in names:
        refuse_existing(folder / name, force)


def _read(data: Path, boxes: Path | None) -> "Dataset":
    from aoi_gym.tracking.dataset import DatasetWarning, read_dataset

    with warnings.catch_warnings(action="ignore", category=DatasetWarning):
        return read_dataset(data, boxes)


def _tell_notes(dataset: "Dataset") -> None:
    for note in dataset.notes:
        console.tell(f"note: {note}")


@contextmanager
def _tracking(
    folder: Path | None, jobs: int | None
) -> Iterator[tuple["PathCache", Callable[[float], None]]]:
    """A cache, and what to call with the share that is done.

    Most tracking falls in the first slots, when the bar barely moves, so it is reported apart.
    """
    from aoi_gym.tracking.cache import PathCache

    shown, reported = 0.0, time.monotonic()

    def report(_: int) -> None:
        nonlocal reported
        if time.monotonic() - reported > _SECONDS_BETWEEN_REPORTS:
            reported = time.monotonic()
            console.tell(f"tracked {cache.frames_tracked:,} new frames so far")

    def progress(share: float) -> None:
        nonlocal shown
        if share - shown > 0.001:
            advance(share - shown)
            shown = share

    cache = PathCache(folder, jobs, report)
    with console.progress_bar("tracking", 1.0) as advance:
        yield cache, progress
    console.tell(f"tracked {cache.frames_tracked:,} new frames; the paths are in {cache.folder}")


def _print_fits(fits: list[dict[str, Any]]) -> None:
    from aoi_gym.tracking.tables import fits_table

    console.say()
    console.print_table(*fits_table(fits))
    console.say()
    for fit in fits:
        if fit["at_limit"]:
            console.say(
                f"The fit at an IoU of {fit['threshold']:g} is at its limit: these videos do not "
                "determine a and b, as when the tracker never fails. Add harder or longer ones."
            )
    if any(fit["rmse"] > _POOR_FIT for fit in fits):
        console.say(f"An RMSE to the data above {_POOR_FIT} is a poor fit; more video may mend it.")


def _print_experiment(record: dict[str, Any]) -> None:
    from aoi_gym.tracking import tables

    settings, comparisons = record["settings"], record["comparisons"]
    if profiled := record["profile"]:
        console.say(f"Penalties fitted on {len(profiled['videos']):,} video(s) that are not played")
        _print_fits(profiled["fits"])
    for comparison in comparisons:
        console.say(
            f"M = {comparison['channels']:,}: {len(record['videos']):,} video(s); "
            f"{settings['runs']:,} × {settings['slots']:,} slots "
            f"after a warm-up of {settings['warmup']:,}"
        )
        console.say()
        console.print_table(*tables.success_table(comparison))
        console.say()
    console.say("± is a 95% interval over runs on these videos. 'over NCC' is a relative gain,")
    console.say("and 'by video' its 95% interval when the videos are resampled.")
    console.say("'energy' is the worst device's share of its budget.")
    for note in record["notes"]:
        console.say(note)
