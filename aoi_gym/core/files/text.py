"""Decoding a user's text file, and keeping its text inert on a terminal."""

import codecs
import json
import os
import re
import unicodedata
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from aoi_gym.core.errors import InputError
from aoi_gym.core.limits import MAX_FILE_BYTES

PathLike = str | os.PathLike[str]

# UTF-32 comes first: its little-endian mark starts like UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_text(path: PathLike, most_bytes: int = MAX_FILE_BYTES) -> str:
    """Read UTF-8, UTF-16, UTF-32 or Windows-1252 text, with every line end made `\\n`."""
    file = Path(path)
    try:
        if not file.is_file():
            raise InputError(f"{file}: {'not a file' if file.exists() else 'no such file'}")
        if file.stat().st_size > most_bytes:
            raise InputError(f"{file}: larger than the limit of {most_bytes // 2**20} MiB")
        data = file.read_bytes()
    except OSError as error:
        raise InputError(f"{file}: cannot be read ({error.strerror})") from error
    for encoding in _candidate_encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeError:
            continue
        if "\0" not in text:
            if encoding == "cp1252":  # no file says which code page it is in
                warnings.warn(
                    f"{file} is not UTF-8, so it was read as Windows-1252; "
                    "if its names look wrong, save it as UTF-8",
                    stacklevel=2,
                )
            return re.sub(r"\r+\n|\r", "\n", text).lstrip("\ufeff").rstrip("\x1a")
    raise InputError(f"{file}: not text in UTF-8, UTF-16 or Windows-1252; save it as UTF-8")


def _candidate_encodings(data: bytes) -> tuple[str, ...]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return (encoding,)
    if 20 * data.count(0) > len(data):  # a stray zero byte does not make it UTF-16
        big_endian = data[0::2].count(0) > data[1::2].count(0)
        return ("utf-16-be" if big_endian else "utf-16-le",)
    return ("utf-8", "cp1252")


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """Each line with its number from 1, without a second copy of the text."""
    return enumerate((line[0] for line in re.finditer("(?m)^.*", text)), 1)


def read_json(path: PathLike) -> Any:
    """Read a JSON file, refusing a repeated key, which JSON itself would drop in silence."""

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        table: dict[str, Any] = {}
        for key, value in pairs:
            if key in table:
                raise ValueError(f"the key {key!r} is given twice")
            table[key] = value
        return table

    text = read_text(path)
    try:
        return json.loads(text, object_pairs_hook=without_repeats)
    except RecursionError:
        raise InputError(f"{path}: nested too deeply") from None
    except ValueError as error:
        raise InputError(f"{path}: not valid JSON: {error}") from None


def printable(text: object) -> str:
    """Spell out control characters, so that a name cannot steer a terminal or break a line."""
    return "".join(
        ascii(char)[1:-1] if unicodedata.category(char) in ("Cc", "Cf", "Cs", "Zl", "Zp") else char
        for char in str(text)
    )
