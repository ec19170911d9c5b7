"""The result files of the tracking commands."""

from pathlib import Path
from typing import Any

from aoi_gym.core.errors import InputError
from aoi_gym.core.files.records import read_record, record_header
from aoi_gym.core.files.text import PathLike
from aoi_gym.core.files.writing import csv_text, json_text, write_atomically
from aoi_gym.scenario import Scenario, save_scenario
from aoi_gym.tracking import figures, tables
from aoi_gym.tracking.dataset import Dataset
from aoi_gym.tracking.profile import Profile
from aoi_gym.tracking.video import opencv

PROFILE_FILES = ("profile.json", "profile.csv", "profile.png", "scenario.toml")
COMPARISON_FILES = ("comparison.json", "comparison.csv", "success.png", "iou.png")


def tracking_header(kind: str) -> dict[str, Any]:
    """A result's header, with the version of the tracker."""
    header = record_header(kind)
    header["versions"]["opencv"] = opencv().__version__
    return header


def save_profile(
    profile: Profile, scenario: Scenario, folder: PathLike, overwrite: bool = False
) -> dict[str, Any]:
    """Write PROFILE_FILES, with the fitted penalties put into `scenario`; return the record."""
    fitted = profile.apply_to(scenario)
    record = {
        **tracking_header("tracking-profile"),
        **profile.to_dict(),
        "notes": list(profile.dataset.notes),
        "scenario": fitted.to_record(),
    }
    whole, table, figure, scenario_file = (Path(folder, name) for name in PROFILE_FILES)
    write_atomically(whole, json_text(record), overwrite)
    rows = [row for decay in profile.decays for row in decay.rows()]
    write_atomically(table, csv_text(rows), overwrite)
    figures.plot_profile(profile, figure, overwrite)
    save_scenario(fitted, scenario_file, overwrite)
    return record


def save_experiment(record: dict[str, Any], folder: PathLike, overwrite: bool = False) -> None:
    """Write COMPARISON_FILES."""
    whole, table, success, iou = (Path(folder, name) for name in COMPARISON_FILES)
    write_atomically(whole, json_text(record), overwrite)
    write_atomically(table, csv_text(tables.csv_rows(record)), overwrite)
    figures.plot_success(record, success, overwrite)
    figures.plot_iou(record, iou, overwrite)


def without_profiled(dataset: Dataset, scenario_file: PathLike) -> Dataset:
    """The videos that a scenario's penalties were not fitted on, going by the profile beside it."""
    file = Path(scenario_file).parent / PROFILE_FILES[0]
    if not (Path(scenario_file).is_file() and file.is_file()):
        return dataset
    try:
        seen = {video["fingerprint"] for video in read_record(file, "tracking-profile")["videos"]}
    except (KeyError, TypeError) as error:
        raise InputError(f"{file}: its list of videos is damaged ({error})") from None
    unseen = [video.name for video in dataset.videos if video.fingerprint not in seen]
    if not unseen:
        raise InputError(
            f"according to {file}, the penalties were fitted on all of these videos; play others, "
            "or leave out --keep-penalties to fit on some and play the rest"
        )
    kept = dataset.select(unseen)
    if left_out := len(dataset.videos) - len(unseen):
        note = f"left out {left_out} video(s) that the penalties were fitted on"
        return Dataset(kept.clips, (*kept.notes, note))
    return kept
