"""The header of every JSON result: its format, the format's version and the libraries used."""

import pkgutil
import platform
from functools import cache
from importlib import metadata
from typing import Any

from aoi_gym.core.errors import InputError
from aoi_gym.core.files.text import PathLike, read_json

# Of comparisons and bounds. Built-in devices keep version 1, whose groups have other keys.
RESULT_VERSION = 2
_LIBRARIES = ("numpy", "numba", "scipy", "cvxpy", "gymnasium")


@cache
def _installed(library: str) -> str | None:
    try:
        return metadata.version(library)
    except metadata.PackageNotFoundError:
        return None


def release() -> str:
    """That of the running code. An editable install's metadata can be older."""
    return str(pkgutil.resolve_name("aoi_gym:__version__"))


def record_header(kind: str, version: int = 1, libraries: tuple[str, ...] = ()) -> dict[str, Any]:
    versions = {name: _installed(name) for name in (*_LIBRARIES, *libraries)}
    return {
        "format": f"aoi-gym/{kind}",
        "version": version,
        "versions": {"python": platform.python_version(), "aoi-gym": release(), **versions},
    }


def read_record(path: PathLike, kind: str, newest: int = 1) -> dict[str, Any]:
    """Read a JSON result of this kind, in a version that this release knows."""
    record = read_json(path)
    if not isinstance(record, dict) or record.get("format") != f"aoi-gym/{kind}":
        raise InputError(f"{path}: not an aoi-gym {kind} file")
    require_known_version(record, path, newest)
    return record


def require_known_version(record: dict[str, Any], path: PathLike, newest: int = 1) -> None:
    if record.get("version") not in range(1, newest + 1):
        raise InputError(
            f"{path}: format version {record.get('version')!r} needs a newer release of aoi-gym"
        )


def result_within(record: dict[str, Any]) -> dict[str, Any]:
    """The comparison that a sweep's cell holds. Any other record is its own result."""
    result = record.get("result") if record.get("format") == "aoi-gym/cell" else None
    comparison = result.get("comparison") if isinstance(result, dict) else None
    return comparison if isinstance(comparison, dict) else record
