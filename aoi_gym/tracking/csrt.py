"""Running OpenCV's CSRT tracker from one detection."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from aoi_gym.core.errors import MissingExtraError
from aoi_gym.tracking.geometry import NO_BOX, Boxes, PixelBox, whole_pixels, within_image
from aoi_gym.tracking.video import Image, opencv


def follow(frames: Iterator[Image], detection: PixelBox) -> tuple[Boxes, NDArray[np.float64]]:
    """Start on the first frame; return the box and the NCC on each frame, that one included.

    Where the tracker has lost the object, or cannot start, there is no box and the NCC is 0.
    """
    first = next(frames)
    size = first.shape[1], first.shape[0]
    detected = _patch(first, detection)
    tracker = _started(first, detection)
    boxes: list[tuple[float, ...]] = [detection]
    correlations = [1.0]
    for image in frames:
        box = _updated(tracker, image)
        visible = whole_pixels(within_image(np.array(box, float), size))
        boxes.append(visible or NO_BOX)
        correlations.append(ncc(detected, _patch(image, visible)) if visible else 0.0)
    return np.array(boxes, float), np.array(correlations)


def ncc(detected: Image, tracked: Image) -> float:
    """Zero-mean normalised cross-correlation of two grey patches, at the first one's size."""
    resized = opencv().resize(tracked, detected.shape[::-1])
    one, other = detected - detected.mean(), resized - resized.mean()
    scale = np.sqrt((one**2).sum() * (other**2).sum())
    if scale == 0:
        # A flat patch resembles only another flat one.
        return float(not one.any() and not other.any())
    return float(np.clip((one * other).sum() / scale, -1, 1))


def _patch(image: Image, box: PixelBox) -> Image:
    cv2 = opencv()
    x, y, width, height = box
    return cv2.cvtColor(image[y : y + height, x : x + width], cv2.COLOR_BGR2GRAY)


def _started(image: Image, box: PixelBox) -> Any:
    cv2 = opencv()
    if not hasattr(cv2, "TrackerCSRT"):
        raise MissingExtraError(
            "this OpenCV has no CSRT tracker. Uninstall every opencv-* package, "
            'then in the aoi-gym folder run: pip install ".[tracking]"'
        )
    tracker = cv2.TrackerCSRT.create()
    try:
        tracker.init(image, box)
    except cv2.error as error:
        _raise_if_out_of_memory(error)
        return None  # The box is a sliver.
    return tracker


def _updated(tracker: Any, image: Image) -> tuple[float, ...]:
    if tracker is None:
        return NO_BOX
    try:
        found, box = tracker.update(image)
    except opencv().error as error:
        _raise_if_out_of_memory(error)
        return NO_BOX  # The box has left the image.
    return box if found else NO_BOX


def _raise_if_out_of_memory(error: Any) -> None:
    """That is no property of the video, so it must not be cached as a lost object."""
    if "Insufficient memory" in str(error):
        raise MemoryError(str(error)) from error
