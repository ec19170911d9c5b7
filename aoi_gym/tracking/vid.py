"""Reading ILSVRC-VID: a folder of JPEG frames, and an XML file for each frame."""

from collections import defaultdict
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from aoi_gym.core.errors import InputError
from aoi_gym.core.files.text import read_text
from aoi_gym.core.limits import require_memory
from aoi_gym.tracking.geometry import MAX_COORDINATE, Boxes
from aoi_gym.tracking.video import entries


def twin_folder(folder: Path, side: str, other_side: str) -> Path | None:
    """The same place on the other side of the layout: Data/VID/... or Annotations/VID/..."""
    for spelling in (folder.absolute(), folder.resolve()):
        parts = spelling.parts
        for place in reversed(range(len(parts) - 1)):
            if parts[place : place + 2] == (side, "VID"):
                twin = Path(*parts[:place], other_side, *parts[place + 1 :])
                if twin.is_dir():
                    return twin
    return None


def read_objects(annotations: Path, images: list[Path], size: tuple[int, int]) -> dict[str, Boxes]:
    """For each track id, its box on every frame."""
    files = {file.stem: file for file in entries(annotations) if file.suffix.lower() == ".xml"}
    if unmatched := sorted(files.keys() - {image.stem for image in images}):
        raise InputError(f"{files[unmatched[0]]}: its frame is missing from {images[0].parent}")
    objects: dict[str, Boxes] = defaultdict(lambda: np.full((len(images), 4), np.nan))
    for frame, image in enumerate(images):
        if image.stem not in files:
            raise InputError(f"{image}: its annotation is missing from {annotations}")
        boxes = read_frame(files[image.stem], size)
        need = 32 * len(images) * (len(objects) + len(boxes))
        require_memory(need, f"the objects of {annotations}", "check its track ids")
        for track, box in boxes.items():
            objects[track][frame] = box
    return dict(objects)


def read_frame(file: Path, size: tuple[int, int]) -> dict[str, tuple[float, ...]]:
    """The box of each track id in one annotation of a frame of `size`."""
    text = read_text(file)
    try:
        if "<!DOCTYPE" in text:
            raise InputError("an annotation may not have a DOCTYPE")
        return _boxes(ElementTree.fromstring(text.strip()), size)
    except ElementTree.ParseError as error:
        raise InputError(f"{file}: not valid XML: {error}") from None
    except InputError as error:
        raise InputError(f"{file}: {error}") from None


def _boxes(root: ElementTree.Element, size: tuple[int, int]) -> dict[str, tuple[float, ...]]:
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2].lower()
    if root.tag != "annotation":
        raise InputError(f"expected <annotation>, found <{root.tag[:40]}>")
    if root.find("size") is not None:
        width, height = _number(root, "size/width"), _number(root, "size/height")
        if (width, height) != size:
            raise InputError(
                f"made for a frame of {width:g}x{height:g}, but the frames are "
                f"{size[0]}x{size[1]}; were they resized?"
            )
    boxes: dict[str, tuple[float, ...]] = {}
    for item in root.findall("object"):
        track = f"{_number(item, 'trackid'):.0f}"
        left, top, right, bottom = (
            _number(item, f"bndbox/{edge}") for edge in ("xmin", "ymin", "xmax", "ymax")
        )
        if track in boxes:
            raise InputError(f"track {track} has two boxes")
        if right < left or bottom < top:
            raise InputError(f"the box of track {track} has a negative width or height")
        # The last row and column belong to the box.
        boxes[track] = (left, top, right - left + 1, bottom - top + 1)
    return boxes


def _number(parent: ElementTree.Element, path: str) -> float:
    found = parent.findall(path)
    if len(found) != 1:
        raise InputError(f"an <{parent.tag}> needs one {path}, and has {len(found)}")
    text = (found[0].text or "").strip()
    try:
        if abs(value := float(text)) <= MAX_COORDINATE:
            return value
    except ValueError:
        pass
    raise InputError(f"{path} is {text[:40]!r}, not a number up to {MAX_COORDINATE:,}")
