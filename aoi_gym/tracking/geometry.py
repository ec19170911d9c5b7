"""Upright boxes: rows of x, y, width and height in 0-based pixels, with NaN for no box."""

import numpy as np
from numpy.typing import NDArray

Boxes = NDArray[np.float64]
PixelBox = tuple[int, int, int, int]

MAX_COORDINATE = 1_000_000
NO_BOX = (np.nan,) * 4


def within_image(boxes: Boxes, size: tuple[int, int]) -> Boxes:
    """The part of each box that lies in an image of `size` (width, height)."""
    low = np.clip(boxes[..., :2], 0, size)
    high = np.clip(boxes[..., :2] + boxes[..., 2:], 0, size)
    visible = (high > low).all(axis=-1, keepdims=True)
    return np.where(visible, np.concatenate([low, high - low], axis=-1), np.nan)


def iou(tracked: Boxes, truth: Boxes) -> NDArray[np.float64]:
    """Intersection over union: NaN where the object is absent, else 0 where it is lost."""
    low = np.maximum(tracked[..., :2], truth[..., :2])
    high = np.minimum(tracked[..., :2] + tracked[..., 2:], truth[..., :2] + truth[..., 2:])
    shared = np.maximum(high - low, 0).prod(axis=-1)
    union = tracked[..., 2:].prod(axis=-1) + truth[..., 2:].prod(axis=-1) - shared
    overlap = np.clip(np.nan_to_num(shared / union), 0, 1)
    return np.where(np.isnan(truth[..., 0]), np.nan, overlap)


def whole_pixels(box: Boxes) -> PixelBox | None:
    """The box with each edge on the nearest pixel border, or None if nothing is left of it."""
    if np.isnan(box).any():
        return None
    left, top, right, bottom = np.floor(np.r_[box[:2], box[:2] + box[2:]] + 0.5).astype(int)
    if right <= left or bottom <= top:
        return None
    return int(left), int(top), int(right - left), int(bottom - top)
