"""Finding the annotated videos under a path, and dividing them between profile and evaluation."""

import re
import warnings
from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from aoi_gym.core.errors import InputError, unknown, whole_number
from aoi_gym.core.files.text import PathLike, printable
from aoi_gym.core.limits import MAX_NESTING
from aoi_gym.tracking import vid
from aoi_gym.tracking.box_file import read_boxes
from aoi_gym.tracking.clip import Clip, visible_clip
from aoi_gym.tracking.geometry import Boxes
from aoi_gym.tracking.video import (
    VIDEO_SUFFIXES,
    ImageFolder,
    Video,
    VideoFile,
    count_frames,
    entries,
    images_in,
)

PROFILE_SHARE = 0.3

_BOX_SUFFIXES = (".txt", ".csv", ".tsv")
_GROUND_TRUTH = re.compile(r"groundtruth(_rect)?([._]?[0-9]+|_object[0-9]*)?\.(txt|csv|tsv)")
_FRAME_FOLDERS = ("img", "imgs", "color", "images", "frames")
# OTB's David is the one sequence whose boxes do not begin at its first image.
_DAVID = {"images": 770, "boxes": 471}


@dataclass(frozen=True)
class Dataset:
    """One clip for each annotated object, and notes on whatever was left out."""

    clips: tuple[Clip, ...]
    notes: tuple[str, ...] = ()

    @property
    def videos(self) -> list[Video]:
        return list(dict.fromkeys(clip.video for clip in self.clips))

    def select(self, names: Collection[str]) -> "Dataset":
        """Only the videos with these names."""
        known, wanted = [video.name for video in self.videos], set(names)
        if isinstance(names, str) or not wanted:
            raise InputError(f"give a list of one or more videos, such as {known[:2]}")
        if missing := sorted(wanted.difference(known)):
            raise InputError(unknown("video", missing[0], known))
        return replace(self, clips=tuple(clip for clip in self.clips if clip.video.name in wanted))

    def split(self, share: float = PROFILE_SHARE, seed: int = 0) -> tuple["Dataset", "Dataset"]:
        """A random `share` of the videos, and the others.

        A video's objects stay together, even where each has its own copy of the frames.
        """
        if not 0 < share < 1:
            raise InputError(f"the share of videos to profile must lie between 0 and 1: {share}")
        random = np.random.default_rng(whole_number("the seed", seed, 0))
        copies: dict[str, list[str]] = {}
        for video in self.videos:
            copies.setdefault(video.fingerprint, []).append(video.name)
        if len(copies) < 2:
            raise InputError(
                "one video cannot serve both the profile and the evaluation; add another, "
                "or use the scenario's own penalties with --keep-penalties"
            )
        count = min(max(round(share * len(copies)), 1), len(copies) - 1)
        names = list(copies.values())
        drawn = {name for place in random.permutation(len(names))[:count] for name in names[place]}
        return self.select(drawn), self.select({video.name for video in self.videos} - drawn)

    def describe(self) -> list[dict[str, Any]]:
        """The videos, as a result records them."""
        return [
            {"name": video.name, "frames": video.length, "fingerprint": video.fingerprint}
            for video in self.videos
        ]


class DatasetWarning(UserWarning):
    """Part of a data set was left out."""


def read_dataset(data: PathLike, boxes: PathLike | None = None) -> Dataset:
    """Read a video file, a sequence folder, or every sequence below a folder.

    `boxes` names the box file of a single video or folder of frames. Each of the result's
    `notes` is also raised as a `DatasetWarning`.
    """
    root = Path(data)
    if not root.exists():
        raise InputError(f"{root}: no such file or folder")
    search = _Search(vid.twin_folder(root, "Annotations", "Data") or root)
    if boxes is not None:
        search.add_sequence(root, [Path(boxes)])
    elif root.is_dir():
        search.visit(search.root)
    elif root.suffix.lower() in _BOX_SUFFIXES:
        raise InputError(f"{root} is a box file; name its video, or the folder that holds both")
    elif box_files := _box_files_beside(root):
        search.add_sequence(root, box_files)
    else:
        raise InputError(
            f"{root} has no box file: save one as {root.stem}.txt beside it, or pass --boxes"
        )
    if search.unannotated:
        shown = ", ".join(search.unannotated[:5]) + ", ..." * (len(search.unannotated) > 5)
        search.notes.append(f"left out {len(search.unannotated)} without annotations: {shown}")
    if not search.clips:
        raise InputError(
            f"{root} holds no annotated video. Expected frames with groundtruth_rect.txt (OTB) or "
            "groundtruth.txt (VOT), Data/VID with Annotations/VID (ILSVRC), or NAME.mp4 with "
            "NAME.txt" + "".join(f"; {note}" for note in search.notes[:3])
        )
    for note in search.notes:
        warnings.warn(printable(note), DatasetWarning, stacklevel=2)
    return Dataset(tuple(search.clips), tuple(search.notes))


class _Search:
    def __init__(self, root: Path) -> None:
        self.root = root
        self.clips: list[Clip] = []
        self.notes: list[str] = []
        self.unannotated: list[str] = []
        self._seen: set[Path] = set()

    def visit(self, folder: Path, depth: int = 0) -> None:
        # A link back to a known folder would put one video on both sides of a split.
        if folder.resolve() in self._seen:
            return
        self._seen.add(folder.resolve())
        if depth > MAX_NESTING:
            raise InputError(f"{folder}: more than {MAX_NESTING} folders deep")
        inside = entries(folder)
        if box_files := [path for path in inside if _GROUND_TRUTH.fullmatch(path.name.lower())]:
            self.add_sequence(folder, box_files)
            return
        if images := images_in(folder):
            self._add_vid(folder, images)
        for path in inside:
            if path.suffix.lower() in VIDEO_SUFFIXES and path.is_file():
                if box_files := _box_files_beside(path):
                    self.add_sequence(path, box_files)
                else:
                    self.unannotated.append(self._name(path))
            elif path.name != "__MACOSX" and path.is_dir():
                self.visit(path, depth + 1)

    def add_sequence(self, place: Path, box_files: list[Path]) -> None:
        name = self._name(place)
        source = _frames_of(place)
        frames = len(images_in(source)) if source.is_dir() else count_frames(source)
        objects = {}
        for file in box_files:
            origin = 1 if file.name.lower().startswith("groundtruth_rect") else 0
            objects[file.name] = read_boxes(file, frames) - (origin, origin, 0, 0)
        length = max(map(len, objects.values()))
        is_david = {"images": frames, "boxes": length} == _DAVID and source.is_dir()
        skip = frames - length if is_david else 0
        for label, boxes in objects.items():
            if 0 < len(boxes) < frames:
                self.notes.append(
                    f"{name}: {label} has {len(boxes)} boxes for {frames} frames, "
                    f"taken as those of frames {skip + 1} to {skip + len(boxes)}"
                )
        if not length:
            raise InputError(f"{box_files[0]} holds no boxes")
        if source.is_dir():
            self._add_objects(ImageFolder(name, source, length, skip), objects)
        else:
            self._add_objects(VideoFile(name, source, length), objects)

    def _add_vid(self, folder: Path, images: list[Path]) -> None:
        annotations = vid.twin_folder(folder, "Data", "Annotations") or folder
        if not any(path.suffix.lower() == ".xml" for path in entries(annotations)):
            self.unannotated.append(self._name(folder))
            return
        video = ImageFolder(self._name(folder), folder, len(images))
        objects = vid.read_objects(annotations, images, video.size)
        if not objects:
            self.unannotated.append(video.name)
        self._add_objects(video, {f"track {track}": boxes for track, boxes in objects.items()})

    def _add_objects(self, video: Video, objects: dict[str, Boxes]) -> None:
        for label, boxes in objects.items():
            if clip := visible_clip(video, boxes):
                self.clips.append(clip)
            else:
                self.notes.append(f"{video.name}: left out {label}, in view on under two frames")

    def _name(self, path: Path) -> str:
        return path.resolve().name if path == self.root else path.relative_to(self.root).as_posix()


def _box_files_beside(video: Path) -> list[Path]:
    found = [
        path
        for path in entries(video.parent)
        if path.stem == video.stem and path.suffix.lower() in _BOX_SUFFIXES
    ]
    if len(found) > 1:
        raise InputError(f"{video}: both {found[0].name} and {found[1].name} could hold its boxes")
    return found


def _frames_of(place: Path) -> Path:
    """The video file or the folder of images that a sequence's box files describe."""
    if not place.is_dir():
        return place
    inside = entries(place)
    named = [path for path in inside if path.name.lower() in _FRAME_FOLDERS and path.is_dir()]
    videos = [path for path in inside if path.suffix.lower() in VIDEO_SUFFIXES]
    for folder in (*named, place):
        # A lone image is a preview.
        if len(images_in(folder)) > 1:
            return folder
    if len(videos) == 1:
        return videos[0]
    raise InputError(
        f"{place} has boxes but no frames: expected images there or in img/ or color/, "
        "or exactly one video file"
    )
