"""Atomic writes that overwrite nothing unasked, and the text of CSV and JSON results."""

import csv
import io
import json
import math
import os
import re
import time
import uuid
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from aoi_gym.core.errors import InputError
from aoi_gym.core.files.text import PathLike

_PAUSES = (0.01, 0.05, 0.2, 0.5, 0)  # seconds, after each try
_RESERVED_ON_WINDOWS = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)


def refuse_existing(path: PathLike, overwrite: bool = False) -> None:
    """Fail now, before long work, if its result may not be written to `path`."""
    file = Path(path)
    if file.is_dir():
        raise InputError(f"{file} is a folder; name a file")
    if file.exists() and not overwrite:
        raise InputError(
            f"{file} already exists; choose another name, or replace it with --force "
            "(overwrite=True in Python)"
        )
    folder = next(parent for parent in file.absolute().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"{file} cannot be written: {folder} is not a writable folder")


def write_atomically(path: PathLike, data: str | bytes, overwrite: bool = False) -> None:
    """Write the whole file or none of it, making its folder if need be."""
    file = Path(path)
    refuse_existing(file, overwrite)
    partial = file.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("wb") as stream:
                stream.write(data.encode() if isinstance(data, str) else data)
                stream.flush()
                os.fsync(stream.fileno())
            _replace(partial, file)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{file} cannot be written ({error.strerror})") from error


def _replace(partial: Path, file: Path) -> None:
    """Windows refuses while either file is open, as it may briefly be in a virus scanner."""
    for pause in _PAUSES:
        with suppress(PermissionError):
            partial.replace(file)
            return
        time.sleep(pause)
    raise InputError(f"{file} cannot be replaced; check its permissions, and close it elsewhere")


def csv_text(rows: Sequence[Mapping[str, Any]]) -> str:
    """CSV in which no text is taken for a spreadsheet formula. None is an empty cell."""
    columns = list(dict.fromkeys(column for row in rows for column in row))
    return csv_columns({column: [row.get(column) for row in rows] for column in columns})


def csv_columns(columns: Mapping[str, Sequence[Any]]) -> str:
    text = io.StringIO()
    # With "\r\n" as the terminator the writer quotes cells that hold either character.
    writer = csv.writer(text)
    writer.writerow(map(_inert, columns))
    writer.writerows(zip(*(map(_inert, cells) for cells in columns.values()), strict=True))
    return text.getvalue()


def _inert(cell: Any) -> Any:
    if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")):
        return "'" + cell
    return cell


def json_text(data: Any) -> str:
    """Strict JSON: a number that is not finite becomes null."""
    return json.dumps(_finite(data), indent=2, allow_nan=False) + "\n"


def _finite(data: Any) -> Any:
    if isinstance(data, Mapping):
        return {key: _finite(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [_finite(value) for value in data]
    return None if isinstance(data, float) and not math.isfinite(data) else data


def safe_file_name(text: str) -> str:
    """A name that stays inside its folder on every system."""
    name = re.sub(r"[^\w.-]+", "_", text)[:60].strip(".-") or "unnamed"
    return "_" + name if _RESERVED_ON_WINDOWS.fullmatch(name) else name
