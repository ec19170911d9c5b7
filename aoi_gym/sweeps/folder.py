"""A folder of finished cells, which belongs to one piece of work and lets it be resumed."""

import json
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from aoi_gym.errors import InputError
from aoi_gym.files.records import read_record, record_header
from aoi_gym.files.writing import json_text, write_atomically
from aoi_gym.limits import count_jobs
from aoi_gym.sweeps import inputs
from aoi_gym.sweeps.provenance import own_digest
from aoi_gym.sweeps.workers import run_tasks

MANIFEST = "sweep.json"
FORMAT_VERSION = 2
_NOT_IN_VERSION_1 = ("policy_code",)


def finish_cells(
    folder: Path,
    definition: dict[str, Any],
    work: Callable[[Any], dict[str, Any]],
    tasks: Sequence[Any],
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int], None] | None = None,
) -> tuple[dict[int, dict[str, Any]], dict[int, str]]:
    """Do the tasks that `folder` has no result for. Returns all results, and the failures.

    Only this process writes, so workers need no shared disk. A failure is not saved, so the next
    call tries it again.
    """
    processes = count_jobs(jobs)
    definition = json.loads(json_text(definition))
    _require_own(folder, definition)
    cells = folder / "cells"
    cells.mkdir(parents=True, exist_ok=True)
    paths = [cells / f"{cell:06d}.json" for cell in range(len(tasks))]
    failures = {}
    try:
        lock = FileLock(cells / ".lock").acquire(timeout=0)
    except Timeout:
        raise InputError(f"{folder} is in use by another running command") from None
    with lock:
        if not _require_own(folder, definition):
            header = record_header("sweep", FORMAT_VERSION) | {"source": own_digest(".py")}
            write_atomically(folder / MANIFEST, json_text(header | definition))
        results = {cell: _saved(path) for cell, path in enumerate(paths) if path.exists()}
        _require_current(folder, results)
        left = {cell: task for cell, task in enumerate(tasks) if cell not in results}
        advance = progress or (lambda _: None)
        advance(len(results))
        for cell, result, error in run_tasks(
            partial(_with_inputs, work), left, processes, scheduler
        ):
            if error is None:
                write_atomically(paths[cell], json_text(record_header("cell") | {"result": result}))
                results[cell] = _saved(paths[cell])
            else:
                failures[cell] = error
            advance(1)
    return dict(sorted(results.items())), dict(sorted(failures.items()))


def stored_definition(folder: Path) -> dict[str, Any]:
    """What the work in this folder is; empty if there is none."""
    exists = (folder / MANIFEST).exists()
    return read_record(folder / MANIFEST, "sweep", FORMAT_VERSION) if exists else {}


def _with_inputs(work: Callable[[Any], dict[str, Any]], task: Any) -> dict[str, Any]:
    with inputs.files_read() as digests:
        result = work(task)
    return result | {"inputs": digests}


def _require_current(folder: Path, results: dict[int, dict[str, Any]]) -> None:
    if changed := inputs.changed(result.get("inputs", {}) for result in results.values()):
        raise InputError(
            f"{folder} holds results that were made from {changed[0]}, which has changed since; "
            "choose another folder"
        )
    stored = stored_definition(folder)
    if results and stored.get("source") != own_digest(".py"):
        unchecked = ", which did not record your policies' code" * (stored["version"] == 1)
        warnings.warn(
            f"{folder} was begun by another version of aoi-gym{unchecked}. Its finished cells are "
            "kept; choose another folder to run them again",
            stacklevel=4,
        )


def _require_own(folder: Path, definition: dict[str, Any]) -> bool:
    """Refuse a folder that holds anything else, and return whether this work has begun in it."""
    if (folder / MANIFEST).exists():
        stored = stored_definition(folder)
        if stored["version"] == 1:
            stored |= {key: definition.get(key) for key in _NOT_IN_VERSION_1}
        if differing := [key for key, value in definition.items() if stored.get(key) != value]:
            names = ", ".join(differing).replace("_", " ")
            raise InputError(
                f"{folder} holds a different sweep (its {names} differ); choose another folder"
            )
        return True
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; name a folder")
    if any(path.is_file() and not path.name.startswith(".") for path in folder.rglob("*")):
        raise InputError(f"{folder} holds other files; choose a new or empty folder")
    return False


def _saved(path: Path) -> dict[str, Any]:
    try:
        return dict(read_record(path, "cell")["result"])
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged ({error}); delete it to run that cell again") from None
