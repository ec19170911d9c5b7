"""Finding, reading and writing scenario files."""

import json
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from aoi_gym.core.errors import InputError, unknown
from aoi_gym.core.files.records import result_within
from aoi_gym.core.files.text import PathLike, printable, read_json, read_text
from aoi_gym.core.files.writing import json_text, write_atomically
from aoi_gym.core.limits import MAX_NESTING
from aoi_gym.presets import all_preset_names, preset_path
from aoi_gym.scenario.definition import Scenario

ScenarioLike = Scenario | Mapping[str, Any] | PathLike


def load_scenario(source: ScenarioLike) -> Scenario:
    """Load a preset by name, a TOML or JSON file, or a dict. A `Scenario` is returned as it is.

    A JSON result gives the scenario that it records.
    """
    if isinstance(source, Scenario):
        return source
    if isinstance(source, Mapping):
        return Scenario.from_dict(source)
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"a scenario is a preset's name, a path, a dict or a Scenario, not {source!r}"
        )
    path = _locate(source)
    data = _read(path)
    try:
        return Scenario.from_dict(data, path.parent)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _read(path: Path) -> Any:
    data = read_json(path) if path.suffix.lower() == ".json" else _read_toml(path)
    if isinstance(data, dict) and "format" in data:
        data = result_within(data)
        if "scenario" not in data:
            raise InputError(f"{path}: this result records no scenario; name a scenario's file")
        data = data["scenario"]
    return data


def _locate(source: PathLike) -> Path:
    if isinstance(source, str) and (name := source.strip().lower()) in all_preset_names():
        return preset_path(name)
    path = Path(source)
    if path.suffix.lower() in (".toml", ".json"):
        return path
    if os.path.exists(path) or len(path.parts) > 1:
        raise InputError(f"{path}: a scenario file's name ends in .toml or .json")
    raise InputError(
        unknown("preset", source, all_preset_names()) + "; or name a .toml or .json file"
    )


def _read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path)
    if any(line.count(".") >= MAX_NESTING and _is_deep_key(line) for line in text.split("\n")):
        raise InputError(f"{path}: nested more deeply than the limit of {MAX_NESTING} levels")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path}: nested too deeply") from None
    except ValueError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None


def _is_deep_key(line: str) -> bool:
    """The TOML parser takes quadratic time and memory over the parts of a dotted key."""
    bare = re.sub(r'"[^"]*"|\'[^\']*\'', "", line).partition("#")[0]
    return any(piece.count(".") >= MAX_NESTING for piece in re.split("[=,]", bare))


def save_scenario(scenario: ScenarioLike, path: PathLike, overwrite: bool = False) -> None:
    """Write a scenario as TOML or JSON, by the ending of `path`."""
    loaded = load_scenario(scenario)
    if loaded.python_fields:
        raise InputError(
            f"a Python function or object cannot be saved as {loaded.python_fields[0]}; a file "
            "holds numbers, text, lists and tables"
        )
    ending = Path(path).suffix.lower()
    if ending not in (".toml", ".json"):
        raise InputError(f"{path}: a scenario file's name ends in .toml or .json")
    text = json_text(loaded.to_dict()) if ending == ".json" else commented_toml(loaded)
    write_atomically(path, text, overwrite)


def commented_toml(scenario: Scenario) -> str:
    """The scenario as a TOML file that explains its keys."""
    data = scenario.to_dict()
    groups = data.pop("devices")
    lines = _toml_lines(data, Scenario.model_fields)
    explained = type(scenario.devices[0]).model_fields
    for index, group in enumerate(groups):
        lines += ["", "[[devices]]", *_toml_lines(group, {} if index else explained)]
    return "\n".join(lines) + "\n"


def _toml_lines(table: dict[str, Any], fields: Mapping[str, Any]) -> list[str]:
    return [
        f"{key} = {_inline(value)}" + (f"  # {fields[key].description}" if key in fields else "")
        for key, value in table.items()
    ]


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        keys = (key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _inline(key) for key in value)
        return "{ " + ", ".join(map("{} = {}".format, keys, map(_inline, value.values()))) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_inline, value)) + "]"
    if value is None:
        raise InputError("TOML has no None, which a model's parameter holds; use JSON")
    if isinstance(value, str):
        # Escapes also keep a name from steering the terminal that shows the file.
        escaped = value.replace("\\", "\\\\").replace('"', '\\"')
        return '"' + "".join(c if printable(c) == c else f"\\U{ord(c):08x}" for c in escaped) + '"'
    return json.dumps(value)
