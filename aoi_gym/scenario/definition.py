"""The validated, immutable description of a system, to and from plain data."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from aoi_gym.errors import InputError
from aoi_gym.limits import MAX_NESTING
from aoi_gym.scenario.delays import Constant
from aoi_gym.scenario.fields import Part, describe, folded
from aoi_gym.scenario.keys import ScenarioKeys
from aoi_gym.scenario.penalties import Function
from aoi_gym.scenario.processes import Process
from aoi_gym.scenario.system import system_of


class Scenario(ScenarioKeys):
    """Groups of devices that share some channels. Get one from `load_scenario`."""

    @property
    def row_names(self) -> tuple[str, ...]:
        """The rows of `observation.reshape(-1, N)`."""
        return system_of(self).row_names

    @classmethod
    def from_dict(cls, data: Any, folder: Path = Path()) -> "Scenario":
        """Validate a scenario's table. Files that it names are looked for in `folder`."""
        if not isinstance(data, Mapping):
            raise InputError(f"a scenario is a table of keys, not a {type(data).__name__}")
        _require_shallow(data)
        slot_ms = next((data[key] for key in data if folded(key) == "slot_ms"), None)
        try:
            return cls.model_validate(data, context={"folder": folder, "slot_ms": slot_ms})
        except ValidationError as error:
            raise InputError(describe(error)) from None

    def to_dict(self) -> dict[str, Any]:
        """Plain data that `load_scenario` turns back into this scenario, with no other file."""
        return _plain(self)

    def to_record(self) -> dict[str, Any]:
        """As `to_dict`, for a result file: a function is named, as it cannot be stored."""
        record = self.to_dict()
        for table, key in [(record, "surroundings"), *((g, "penalty") for g in record["devices"])]:
            if callable(function := table.get(key)):
                name = getattr(function, "__qualname__", type(function).__name__)
                table[key] = {"kind": "function", "name": name}
        return record

    def replace(self, **changes: Any) -> "Scenario":
        """A validated copy with other values for top-level keys."""
        return self.from_dict(self.to_dict() | changes)

    def with_values(self, changes: Mapping[str, Any]) -> "Scenario":
        """A validated copy with other values at paths such as "devices.0.energy_budget".

        `*` stands for every group, and None leaves a key out.
        """
        data = self.to_dict()
        for path, value in changes.items():
            _assign(data, path.split("."), value, path)
        return self.from_dict(data)


def _plain(value: Any) -> Any:
    if isinstance(value, Function):
        return value.function
    if isinstance(value, Constant) and not value.timed:
        return _plain(value.value)
    if isinstance(value, Process) and value.is_number:
        return _plain(value.values[0])
    if isinstance(value, Part):
        return {key: _plain(field) for key, field in value if field is not None}
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and value.is_integer() and value < 2**53:
        return int(value)
    return value


def _assign(node: Any, steps: list[str], value: Any, path: str) -> None:
    step, rest = steps[0].strip(), steps[1:]
    keys: list[Any]
    if isinstance(node, dict):
        keys = [next((key for key in node if folded(key) == folded(step)), step)]
    elif not isinstance(node, list):
        raise InputError(f"{path}: the scenario has no table there that could hold {step!r}")
    elif step == "*":
        keys = list(range(len(node)))
    elif step.isdecimal() and int(step) < len(node):
        keys = [int(step)]
    else:
        raise InputError(f"{path}: {step!r} should be * or a place from 0 to {len(node) - 1}")
    for key in keys:
        if rest:
            _assign(node.get(key) if isinstance(node, dict) else node[key], rest, value, path)
        elif value is None and isinstance(node, dict) and key in node:
            del node[key]
        else:
            node[key] = value


def _require_shallow(node: Any, depth: int = 1) -> None:
    if depth > MAX_NESTING:
        raise InputError(f"nested more deeply than the limit of {MAX_NESTING} levels")
    for child in node.values() if isinstance(node, Mapping) else node:
        if isinstance(child, dict | list | tuple):
            _require_shallow(child, depth + 1)
