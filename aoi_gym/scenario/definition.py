"""The validated, immutable description of a system, to and from plain data."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from aoi_gym.core.errors import InputError
from aoi_gym.core.fields import Part, describe, folded, is_number
from aoi_gym.core.limits import MAX_NESTING
from aoi_gym.measurements.measured import Loading
from aoi_gym.measurements.reading import Reading
from aoi_gym.scenario.keys import ScenarioKeys
from aoi_gym.systems.built_in.devices.delays import Constant
from aoi_gym.systems.built_in.devices.penalties import Function
from aoi_gym.systems.built_in.devices.processes import Process
from aoi_gym.systems.tabular.modelling.device_model import DeviceModel, is_storable
from aoi_gym.systems.tabular.modelling.kinds import ModelTable


class Scenario(ScenarioKeys):
    """Groups of devices that share channels or other resources. Get one from `load_scenario`."""

    @property
    def row_names(self) -> tuple[str, ...]:
        """The rows of `observation.reshape(-1, N)`."""
        return self.problem.spec.row_names

    @property
    def readings(self) -> tuple[Reading, ...]:
        """What loading took from each measurement. A saved or changed copy has only the fits."""
        return vars(self).get("_readings", ())

    @classmethod
    def from_dict(cls, data: Any, folder: Path = Path()) -> "Scenario":
        """Validate a scenario's table. Files that it names are looked for in `folder`."""
        if not isinstance(data, Mapping):
            raise InputError(f"a scenario is a table of keys, not a {type(data).__name__}")
        _require_shallow(data)
        slot_ms = next((data[key] for key in data if folded(key) == "slot_ms"), None)
        loading = Loading(folder, slot_ms if is_number(slot_ms) and slot_ms > 0 else None)  # type: ignore[operator]
        try:
            scenario = cls.model_validate(data, context=loading)
        except ValidationError as error:
            raise InputError(describe(error)) from None
        if loading.readings:
            vars(scenario)["_readings"] = tuple(loading.readings)  # no field, so never compared
        return scenario

    def to_dict(self) -> dict[str, Any]:
        """Plain data that `load_scenario` turns back into this scenario, with no other file."""
        data = _plain(self)
        if self.has_models:
            del data["channels"]
        return data

    def to_record(self) -> dict[str, Any]:
        """As `to_dict`, for a result file.

        A function is named, as it cannot be stored. A model gets a digest, which shows a change.
        """
        record = self.to_dict()
        shared = [(record, "surroundings"), (record, "interference")]
        for table, key in [*shared, *((group, "penalty") for group in record["devices"])]:
            if callable(table.get(key)):
                table[key] = _named(table[key])
        for table, group in zip(record["devices"], self.model_groups, strict=False):
            table["model_digest"], model = group.tables.digest, table["model"]
            model.update(
                {key: _named(each) for key, each in model.items() if not is_storable(each)}
            )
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


def _named(function: Any) -> dict[str, str]:
    return {"kind": "function", "name": getattr(function, "__qualname__", type(function).__name__)}


def _plain(value: Any) -> Any:
    if isinstance(value, float):
        return int(value) if value.is_integer() and value < 2**53 else value
    if isinstance(value, DeviceModel):
        return ModelTable.of(value)
    if isinstance(value, dict):
        return {key: _plain(amount) for key, amount in value.items()}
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
