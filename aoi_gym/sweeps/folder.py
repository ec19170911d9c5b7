"""A folder of finished cells, which belongs to one piece of work and lets it be resumed."""

import json
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from aoi_gym.core.errors import InputError
from aoi_gym.core.files.provenance import own_digest
from aoi_gym.core.files.records import read_record, record_header, release
from aoi_gym.core.files.writing import json_text, write_atomically
from aoi_gym.core.limits import count_jobs
from aoi_gym.sweeps import inputs
from aoi_gym.sweeps.workers import run_tasks

MANIFEST = "sweep.json"
FORMAT_VERSION = 4  # it knows models by their tables, and not by their code
CELL_VERSION = 3  # version 1 has no notes, and version 2 lacks their kinds

Result = dict[str, Any]


def finish_cells(
    folder: Path,
    definition: dict[str, Any],
    work: Callable[[Any], Result],
    tasks: Sequence[Any],
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int], None] | None = None,
    is_current: Callable[[Any, Result], bool] = lambda task, result: True,
) -> tuple[dict[int, Result], dict[int, str]]:
    """Do the tasks that `folder` has no result for. Returns all results, and the failures.

    Only this process writes, so workers need no shared disk. A failure is not saved, so the next
    call tries it again. A folder is refused if a result is no longer what its task describes.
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
        if not all(is_current(tasks[cell], result) for cell, result in results.items()):
            raise InputError(
                f"{folder} holds a different sweep (a model has changed); choose another folder"
            )
        _require_current(folder, results)
        left = {cell: task for cell, task in enumerate(tasks) if cell not in results}
        advance = progress or (lambda _: None)
        advance(len(results))
        for cell, result, error in run_tasks(
            partial(_with_inputs, release(), work), left, processes, scheduler
        ):
            if error is None:
                text = json_text(record_header("cell", CELL_VERSION) | {"result": result})
                write_atomically(paths[cell], text)
                results[cell] = result
            else:
                failures[cell] = error
            advance(1)
    return dict(sorted(results.items())), dict(sorted(failures.items()))


def stored_definition(folder: Path) -> dict[str, Any]:
    """What the work in this folder is; empty if there is none."""
    exists = (folder / MANIFEST).exists()
    return read_record(folder / MANIFEST, "sweep", FORMAT_VERSION) if exists else {}


def _with_inputs(wanted_release: str, work: Callable[[Any], Result], task: Any) -> Result:
    if release() != wanted_release:
        raise InputError(f"its worker has aoi-gym {release()}; install {wanted_release} there")
    with inputs.files_read() as digests:
        result = work(task)
    # As plain data: a script's class that came back would replace the script's own methods.
    return json.loads(json_text(result | {"inputs": digests}))


def _require_current(folder: Path, results: dict[int, Result]) -> None:
    if changed := inputs.changed(result.get("inputs", {}) for result in results.values()):
        raise InputError(
            f"{folder} holds results that were made from {changed[0]}, which has changed since; "
            "choose another folder"
        )
    stored = stored_definition(folder)
    if results and stored.get("source") != own_digest(".py"):
        unchecked = ", which did not record your policies' code" if stored["version"] == 1 else ""
        warnings.warn(
            f"{folder} was begun by another version of aoi-gym{unchecked}. Its finished cells are "
            "kept. docs/upgrading.md says which numbers to run again, in another folder",
            stacklevel=4,
        )


def _require_own(folder: Path, definition: dict[str, Any]) -> bool:
    """Refuse a folder that holds anything else, and return whether this work has begun in it."""
    if (folder / MANIFEST).exists():
        stored = stored_definition(folder)
        stored.setdefault("policy_code", definition.get("policy_code"))  # version 1 lacks it
        if differing := [key for key, value in definition.items() if stored.get(key) != value]:
            names = ", ".join(differing).replace("_", " ")
            older = ", begun by aoi-gym 0.1.0" if stored["version"] < 3 else ""
            raise InputError(
                f"{folder} holds a different sweep (its {names} differ){older}; "
                "choose another folder"
            )
        return True
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; name a folder")
    if any(path.is_file() and not path.name.startswith(".") for path in folder.rglob("*")):
        raise InputError(f"{folder} holds other files; choose a new or empty folder")
    return False


def _saved(path: Path) -> Result:
    try:
        return dict(read_record(path, "cell", CELL_VERSION)["result"])
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged ({error}); delete it to run that cell again") from None
