"""What every device's camera shows, and how well its tracker is doing."""

from collections.abc import Sequence

import numpy as np

from aoi_gym.core.errors import InputError, whole_number
from aoi_gym.core.limits import require_memory
from aoi_gym.tracking.cache import PathCache, Stretch
from aoi_gym.tracking.dataset import Dataset

CLIP_FRAMES = 180
_STREAM = 0x76696465  # keeps the playlists apart from other uses of a run's seed


class Playback:
    """Plays one frame a slot to each device of each run. The arrays are (runs, devices).

    A run shuffles the clips into a loop, and each device joins it at a random frame. Neither
    depends on the schedule, so policies with the same seeds see the same frames. A clip's first
    box is given, as in tracking benchmarks; a detection made on an earlier clip is void.
    """

    def __init__(
        self,
        dataset: Dataset,
        cache: PathCache,
        runs: int,
        devices: int,
        clip_frames: int = CLIP_FRAMES,
    ) -> None:
        clip_frames = whole_number("the frames of a clip", clip_frames, 2)
        self.clips = [part for clip in dataset.clips for part in clip.cut(clip_frames)]
        if not self.clips:
            raise InputError("no clip shows its object on two frames; use longer clips")
        self._cache = cache
        self._lengths = np.array([len(clip) for clip in self.clips])
        size = runs * devices
        longest = int(self._lengths.max())
        require_memory(32 * size * longest, f"{size:,} trackers", "use fewer runs or devices")
        self._shape = runs, devices
        self._every = np.arange(size)
        self._quality = np.zeros((2, size, longest))  # the IoU and NCC of the current paths
        self._next = np.zeros((runs, len(self.clips)), int)
        self._clip, self._frame, self._start = np.zeros((3, size), int)

    def reset(self, seeds: Sequence[int], ages: np.ndarray) -> None:
        """Start each run from its seed."""
        devices = self._shape[1]
        played_before = np.r_[0, np.cumsum(self._lengths - 1)]
        places = []
        for run, seed in enumerate(seeds):
            random = np.random.default_rng([_STREAM, seed])
            order = random.permutation(len(self.clips))
            self._next[run, order] = np.roll(order, -1)
            places.append(random.integers(played_before[-1], size=devices))
        place = np.concatenate(places)
        self._clip = np.searchsorted(played_before, place, side="right") - 1
        self._frame = place - played_before[self._clip] + 1
        self._start[:] = -1
        self._catch_up(ages)

    def advance(self, ages: np.ndarray) -> None:
        """Show the next frame. `ages` are the simulator's, after its step."""
        self._frame += 1
        (ended,) = np.nonzero(self._frame == self._lengths[self._clip])
        self._clip[ended] = self._next[ended // self._shape[1], self._clip[ended]]
        self._frame[ended] = 1
        self._start[ended] = -1
        self._catch_up(ages)

    def _catch_up(self, ages: np.ndarray) -> None:
        start = np.maximum(self._frame - ages.ravel().astype(int), 0)
        (restarted,) = np.nonzero(start != self._start)
        stretches = [
            Stretch(self.clips[clip], first, len(self.clips[clip]))
            for clip, first in zip(
                self._clip[restarted].tolist(), start[restarted].tolist(), strict=True
            )
        ]
        for device, path in zip(restarted, self._cache.paths(stretches), strict=True):
            self._quality[:, device, : len(path.iou)] = path
        self._start = start

    def extend(self, observations: np.ndarray) -> np.ndarray:
        """The simulator's observations, with the trackers' ages and a row of NCC."""
        rest = observations[:, self._shape[1] :]
        return np.concatenate([self.age, rest, self.ncc], axis=1, dtype=np.float32)

    @property
    def clip(self) -> np.ndarray:
        """The place in `clips` of what is playing."""
        return self._clip.reshape(self._shape).copy()

    @property
    def frame(self) -> np.ndarray:
        """The frame of that clip."""
        return self._frame.reshape(self._shape).copy()

    @property
    def age(self) -> np.ndarray:
        """Frames since the tracker's start: the simulator's age, or less in a new clip."""
        return (self._frame - self._start).reshape(self._shape)

    @property
    def iou(self) -> np.ndarray:
        """The tracked box against the truth; NaN where the object is absent."""
        return self._now(0)

    @property
    def ncc(self) -> np.ndarray:
        """The tracked patch against the detected one; 0 where the tracker has no box."""
        return self._now(1)

    def _now(self, measure: int) -> np.ndarray:
        return self._quality[measure, self._every, self._frame - self._start].reshape(self._shape)
