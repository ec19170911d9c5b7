"""The user's files that a piece of work reads, such as a model's weights or measured delays."""

import hashlib
import os
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from aoi_gym.core.files.provenance import is_installed

_CODE_AND_CACHES = (".py", ".pyc", ".nbi", ".nbc")
_SYSTEM_FOLDERS = ("/proc/", "/sys/", "/dev/", "/etc/", "/usr/")
_CACHE_FOLDERS = {".cache", "Caches", ".matplotlib"}
_listeners: dict[int, set[str]] = {}


@cache
def _start_listening() -> None:
    def hear(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and _listeners and not isinstance(arguments[0], int):
            path, _, flags = arguments
            if not flags & (os.O_WRONLY | os.O_RDWR):
                for paths in list(_listeners.values()):
                    paths.add(os.path.abspath(os.fsdecode(path)))

    sys.addaudithook(hear)  # it cannot be removed, so it is added once and only when needed


@contextmanager
def files_read() -> Iterator[dict[str, str]]:
    """Gives a dict that afterwards holds the digest of each file that Python opened meanwhile."""
    _start_listening()
    paths: set[str] = set()
    digests: dict[str, str] = {}
    _listeners[id(paths)] = paths
    try:
        yield digests
    finally:
        del _listeners[id(paths)]
    digests |= {name: file_digest(name) for name in sorted(paths) if _is_input(name)}


def _is_input(name: str) -> bool:
    path = Path(name)
    if name.endswith(_CODE_AND_CACHES) or name.startswith(_SYSTEM_FOLDERS):
        return False
    return path.is_file() and _CACHE_FOLDERS.isdisjoint(path.parts) and not is_installed(path)


def file_digest(path: str | Path) -> str:
    with open(path, "rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def changed(inputs: Iterable[Mapping[str, str]]) -> list[str]:
    """The files that differ from a digest of theirs. One that only a worker had is not judged."""
    pairs = {pair for digests in inputs for pair in digests.items()}
    now = {name: file_digest(name) for name in dict(pairs) if os.path.isfile(name)}
    return sorted({name for name, digest in pairs if now.get(name, digest) != digest})
