"""Frames from a folder of images or a video file, read one at a time."""

import hashlib
import re
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from aoi_gym.core.errors import InputError, require_extra

Image = NDArray[np.uint8]

IMAGE_SUFFIXES = (".jpg", ".jpeg", ".png", ".bmp")
VIDEO_SUFFIXES = (".mp4", ".avi", ".mov", ".mkv", ".webm", ".m4v", ".mpg", ".mpeg")


def opencv() -> ModuleType:
    """OpenCV, imported on first use."""
    return require_extra("cv2", "tracking")


def entries(folder: Path) -> list[Path]:
    """What a folder holds, without hidden files, and with 2.jpg before 10.jpg."""

    def natural(path: Path) -> list[str | int]:
        parts = re.split(r"([0-9]+)", path.name)
        return [int(part) if place % 2 else part for place, part in enumerate(parts)]

    try:
        listed = sorted(folder.iterdir())
    except OSError as error:
        raise InputError(f"{folder}: cannot be read ({error.strerror})") from error
    return sorted((path for path in listed if not path.name.startswith(".")), key=natural)


def images_in(folder: Path) -> list[Path]:
    """The image files of a folder, in order."""
    return [path for path in entries(folder) if path.suffix.lower() in IMAGE_SUFFIXES]


class Video(ABC):
    """`length` frames of one size. It holds no pixels, so a data set takes little memory."""

    def __init__(self, name: str, length: int) -> None:
        self.name = name
        self.length = length

    @abstractmethod
    def _files(self) -> list[Path]: ...

    @abstractmethod
    def _decode(self, start: int, stop: int) -> Iterator[tuple[str, Image]]:
        """Each frame, after the words that name it in a message."""

    def frames(self, start: int, stop: int) -> Iterator[Image]:
        """The frames from `start` up to `stop`, in BGR."""
        for label, image in self._decode(start, stop):
            if image.shape[1::-1] != self.size:
                raise InputError(
                    f"{label} is {image.shape[1]}x{image.shape[0]}, "
                    f"but the first frame is {self.size[0]}x{self.size[1]}"
                )
            yield image

    @cached_property
    def size(self) -> tuple[int, int]:
        """Width and height."""
        ((_, image),) = self._decode(0, 1)
        return image.shape[1], image.shape[0]

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the content, so that cached paths follow a move but not an edit."""
        digest = hashlib.sha256()
        for file in self._files():
            with _reading(file), file.open("rb") as stream:
                digest.update(hashlib.file_digest(stream, "sha256").digest())
        return digest.hexdigest()[:32]


class ImageFolder(Video):
    """`length` images of a folder, after the first `skip`."""

    def __init__(self, name: str, folder: Path, length: int, skip: int = 0) -> None:
        super().__init__(name, length)
        self._folder = folder.absolute()
        self._skip = skip

    def _files(self) -> list[Path]:
        files = images_in(self._folder)[self._skip : self._skip + self.length]
        if len(files) < self.length:
            raise InputError(f"{self._folder}: images have gone since it was first read")
        return files

    def _decode(self, start: int, stop: int) -> Iterator[tuple[str, Image]]:
        cv2 = opencv()
        for file in self._files()[start:stop]:
            # Unlike imread, imdecode takes any file name and refuses a JPEG that is cut short.
            with _reading(file):
                data = np.frombuffer(file.read_bytes(), np.uint8)
            try:
                image = cv2.imdecode(data, cv2.IMREAD_COLOR)
            except cv2.error:
                image = None
            if image is None:
                raise InputError(f"{file}: not a readable image; restore it from the data set")
            yield str(file), image


class VideoFile(Video):
    """The first `length` frames of a file that OpenCV can play."""

    def __init__(self, name: str, file: Path, length: int) -> None:
        super().__init__(name, length)
        self._file = file.absolute()

    def _files(self) -> list[Path]:
        return [self._file]

    def _decode(self, start: int, stop: int) -> Iterator[tuple[str, Image]]:
        with _playing(self._file) as capture:
            # Seeking can land on a neighbouring frame, so walk there.
            for index in range(stop):
                read, image = capture.read() if index >= start else (capture.grab(), None)
                label = f"{self._file}: frame {index + 1}"
                if not read:
                    raise InputError(f"{label} cannot be decoded")
                if image is not None:
                    yield label, image


def count_frames(file: Path) -> int:
    """How many frames a video file really yields; its header may say otherwise."""
    with _playing(file.absolute()) as capture:
        return sum(1 for _ in iter(capture.grab, False))


@contextmanager
def _playing(file: Path) -> Iterator[Any]:
    cv2 = opencv()
    capture = cv2.VideoCapture(str(file), cv2.CAP_FFMPEG)
    try:
        if not capture.isOpened():
            raise InputError(f"{file}: not a video that OpenCV can play")
        yield capture
    finally:
        capture.release()


@contextmanager
def _reading(file: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{file}: cannot be read ({error.strerror})") from error
