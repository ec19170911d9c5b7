"""Tracker paths, each computed once and kept on disk.

A path depends only on the video, the frame that the tracker starts on and its first box.
"""

import json
import os
from collections import OrderedDict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import joblib
import numpy as np
from numpy.typing import NDArray

from aoi_gym.core.errors import InputError, whole_number
from aoi_gym.core.files.text import PathLike, read_json
from aoi_gym.core.files.writing import safe_file_name, write_atomically
from aoi_gym.core.limits import MAX_JOBS
from aoi_gym.tracking import csrt
from aoi_gym.tracking.clip import Clip
from aoi_gym.tracking.geometry import NO_BOX, Boxes, PixelBox, iou, whole_pixels
from aoi_gym.tracking.video import opencv

FORMAT_VERSION = 1
_FRAMES_IN_MEMORY = 1_000_000  # about 20 MB


class Stretch(NamedTuple):
    """The frames of `clip` from `start`, on which the object is detected, up to `stop`."""

    clip: Clip
    start: int
    stop: int


class TrackerPath(NamedTuple):
    """The tracker's quality by age; age 0 is the frame of the detection."""

    iou: NDArray[np.float64]  # NaN where the object is absent
    ncc: NDArray[np.float64]


def default_folder() -> Path:
    """aoi-gym/tracking in the user's cache folder."""
    home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    return Path(home or Path.home() / ".cache") / "aoi-gym" / "tracking"


class PathCache:
    """Looks paths up in memory, then on disk, and tracks the rest in `jobs` threads.

    Each path is one file, written atomically, so processes can share a folder and a killed one
    loses only the paths in progress. `on_tracked` hears the number of frames of each new path.
    """

    def __init__(
        self,
        folder: PathLike | None = None,
        jobs: int | None = None,
        on_tracked: Callable[[int], None] | None = None,
    ) -> None:
        root = default_folder() if folder is None else Path(folder)
        self.folder = root.absolute() / safe_file_name(f"csrt-{opencv().__version__}")
        self.jobs = joblib.cpu_count() if jobs is None else whole_number("jobs", jobs, 1, MAX_JOBS)
        self.on_tracked = on_tracked
        self.frames_tracked = 0
        self._recent: OrderedDict[Stretch, TrackerPath] = OrderedDict()
        self._recent_frames = 0

    def paths(self, stretches: Sequence[Stretch]) -> list[TrackerPath]:
        """The path over each stretch."""
        found = {stretch: self._known(stretch) for stretch in dict.fromkeys(stretches)}
        if missing := [stretch for stretch, path in found.items() if path is None]:
            found.update(self._track_all(missing))
        complete = {stretch: path for stretch, path in found.items() if path is not None}
        for stretch, path in complete.items():
            self._remember(stretch, path)
        return [complete[stretch] for stretch in stretches]

    def _known(self, stretch: Stretch) -> TrackerPath | None:
        if stretch in self._recent:
            return self._recent[stretch]
        frames = stretch.stop - stretch.start
        detection = whole_pixels(stretch.clip.truth[stretch.start])
        if detection is None:
            return _scored(stretch, np.full((frames, 4), np.nan), np.zeros(frames))
        stored = read_path(self._file(stretch, detection))
        return _scored(stretch, *stored) if stored and len(stored[0]) >= frames else None

    def _track_all(self, stretches: list[Stretch]) -> Iterator[tuple[Stretch, TrackerPath]]:
        # OpenCV releases the interpreter's lock, so threads are enough.
        parallel = joblib.Parallel(
            min(self.jobs, len(stretches)), backend="threading", return_as="generator_unordered"
        )
        with _one_opencv_thread():
            for stretch, path in parallel(map(joblib.delayed(self._track), stretches)):
                self.frames_tracked += len(path.iou)
                if self.on_tracked:
                    self.on_tracked(len(path.iou))
                yield stretch, path

    def _track(self, stretch: Stretch) -> tuple[Stretch, TrackerPath]:
        clip, start, stop = stretch
        detection = whole_pixels(clip.truth[start])
        assert detection
        boxes, ncc = csrt.follow(
            clip.video.frames(clip.first + start, clip.first + stop), detection
        )
        ncc = ncc.round(5)
        record = {
            "version": FORMAT_VERSION,
            "boxes": [None if np.isnan(box[0]) else box.astype(int).tolist() for box in boxes],
            "ncc": ncc.tolist(),
        }
        write_atomically(self._file(stretch, detection), json.dumps(record), overwrite=True)
        return stretch, _scored(stretch, boxes, ncc)

    def _file(self, stretch: Stretch, detection: PixelBox) -> Path:
        name = "_".join(map(str, (stretch.clip.first + stretch.start, *detection)))
        return self.folder / stretch.clip.video.fingerprint / f"{name}.json"

    def _remember(self, stretch: Stretch, path: TrackerPath) -> None:
        if stretch not in self._recent:
            self._recent[stretch] = path
            self._recent_frames += len(path.iou)
        self._recent.move_to_end(stretch)
        while self._recent_frames > _FRAMES_IN_MEMORY:
            self._recent_frames -= len(self._recent.popitem(last=False)[1].iou)


def read_path(file: Path) -> tuple[Boxes, NDArray[np.float64]] | None:
    """The stored boxes and NCC; None if the file is missing, damaged or of another version."""
    try:
        record = read_json(file)
        boxes = np.array([NO_BOX if box is None else box for box in record["boxes"]], float)
        ncc = np.array(record["ncc"], float)
        sound = ncc.ndim == 1 and boxes.shape == (len(ncc), 4) and (np.abs(ncc) <= 1).all()
        return (boxes, ncc) if sound and record["version"] == FORMAT_VERSION else None
    except (InputError, KeyError, OverflowError, TypeError, ValueError):
        return None


def _scored(stretch: Stretch, boxes: Boxes, ncc: NDArray[np.float64]) -> TrackerPath:
    truth = stretch.clip.truth[stretch.start : stretch.stop]
    return TrackerPath(iou(boxes[: len(truth)], truth), ncc[: len(truth)].copy())


@contextmanager
def _one_opencv_thread() -> Iterator[None]:
    """Keep to `jobs` cores."""
    cv2 = opencv()
    before = cv2.getNumThreads()
    cv2.setNumThreads(1)
    try:
        yield
    finally:
        cv2.setNumThreads(before)
