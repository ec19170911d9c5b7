"""One object's stretch of one video."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from aoi_gym.tracking.geometry import Boxes, within_image
from aoi_gym.tracking.video import Video


@dataclass(frozen=True, eq=False)
class Clip:
    """`truth[i]` is the object's box on frame `first + i` of the video, or NaN if it is absent."""

    video: Video
    first: int
    truth: Boxes

    def __len__(self) -> int:
        return len(self.truth)

    def cut(self, frames: int) -> list["Clip"]:
        """Equal parts, each with at most `frames` frames after its first.

        A part's first frame only starts the tracker, so it is also the last of the part before.
        """
        played = len(self) - 1
        parts = -(-played // frames)
        edges = [played * part // parts for part in range(parts + 1)]
        cuts = (
            _trimmed(self.video, self.first + start, self.truth[start : end + 1])
            for start, end in pairwise(edges)
        )
        return [clip for clip in cuts if clip is not None]


def visible_clip(video: Video, boxes: Boxes) -> Clip | None:
    """From the object's first frame in view to its last; None if that is under two frames."""
    return _trimmed(video, 0, within_image(boxes, video.size))


def _trimmed(video: Video, first: int, truth: Boxes) -> Clip | None:
    present = np.flatnonzero(~np.isnan(truth[:, 0]))
    if len(present) < 2:
        return None
    return Clip(video, first + int(present[0]), truth[present[0] : present[-1] + 1].copy())
