"""The validated, immutable description of a system."""

from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, ValidationError, field_validator, model_validator
from pydantic.json_schema import SkipJsonSchema

from aoi_gym.errors import InputError
from aoi_gym.limits import MAX_AGE, MAX_DELAY_VALUES, MAX_DEVICES, MAX_ENERGY, MAX_NESTING
from aoi_gym.scenario.delays import Constant, Delay, DelayKind
from aoi_gym.scenario.fields import NonNegative, Numeric, Part, Positive, describe, exceeds, folded
from aoi_gym.scenario.law import Law
from aoi_gym.scenario.penalties import Function, Penalty
from aoi_gym.scenario.processes import Harvest, Link, Process

# Version 2 adds these keys. A scenario without them is still written as version 1.
FORMAT_VERSION = 2
_WIDER_KEYS = ("link_success", "sample_interval", "sample_lifetime", "battery", "harvest")
_DELAYS = {
    "local": "local_delay",
    "transmit": "transmit_delay",
    "edge": "edge_delay",
    "sample": "sample_interval",
}
JOB_ENERGY_QUANTILE = 0.999

Energy = Annotated[float, Field(ge=0, le=MAX_ENERGY, allow_inf_nan=False), Numeric]
PositiveEnergy = Annotated[float, Field(gt=0, le=MAX_ENERGY, allow_inf_nan=False), Numeric]
# Given a run's random numbers, it yields each slot's `link_success` and `harvest`.
Surroundings = Callable[[np.random.Generator], Iterable[Mapping[str, Any]]]


class DeviceGroup(Part):
    """Devices that are all alike. The three energies share a unit: joules per slot, or watts."""

    name: str | None = Field(None, description="Shown in tables and figures.")
    count: Annotated[int, Field(ge=1), Numeric] = Field(1, description="Devices in this group.")
    penalty: Penalty = Field(description="What a slot costs, by age.")
    local_delay: Delay | None = Field(None, description="Leave out: cannot compute locally.")
    transmit_delay: Delay | None = Field(None, description="Leave out: cannot offload.")
    edge_delay: Delay = Field(Constant(value=0), description="After transmitting; default 0.")
    local_energy: Energy = Field(0.0, description="Per slot of local computing.")
    transmit_energy: Energy = Field(0.0, description="Per slot of transmitting.")
    energy_budget: PositiveEnergy | None = Field(
        None, description="Long-run mean per slot. Leave out: unlimited."
    )
    debt_limit: PositiveEnergy | None = Field(
        None, description="Default: 1000 budgets, or four of the dearer job if that is more."
    )
    link_success: Link | None = Field(
        None, description="The chance that a transmission arrives. Leave out: 1."
    )
    sample_interval: Delay | None = Field(
        None, description="Slots between samples. Leave out: a sample in every slot."
    )
    sample_lifetime: Annotated[int, Field(ge=1, le=MAX_AGE), Numeric] | None = Field(
        None, description="Slots for which a sample is kept. Leave out: until the next."
    )
    battery: PositiveEnergy | None = Field(
        None, description="The energy that can be stored; instead of energy_budget."
    )
    harvest: Harvest | None = Field(None, description="What charges the battery, per slot.")

    @field_validator("link_success", "harvest")
    @classmethod
    def _within_range(cls, process: Process | None, info: Any) -> Process | None:
        most = 1 if info.field_name == "link_success" else MAX_ENERGY
        if process and max(process.values) > most:
            raise ValueError(
                f"{max(process.values):g} is too large; give values from 0 to {most:g}"
            )
        return process

    def law(self, stage: str, slot_ms: float | None) -> Law | None:
        """The delay of "local", "transmit" or "edge", or the interval of "sample", in slots."""
        delay = getattr(self, _DELAYS[stage])
        return None if delay is None else _law(delay, slot_ms, 0 if stage == "edge" else 1)

    def job_energy(self, stage: str, slot_ms: float | None) -> float:
        """What the debt limit sets aside for "local" or "transmit": a long job's energy."""
        law = self.law(stage, slot_ms)
        return getattr(self, f"{stage}_energy") * law.quantile(JOB_ENERGY_QUANTILE) if law else 0.0


@lru_cache(maxsize=256)
def _law(delay: DelayKind, slot_ms: float | None, least: int) -> Law:
    law = delay.law(slot_ms)
    if law.least >= least:
        return law
    if not delay.timed:
        raise ValueError("this stage takes at least 1 slot, but the delay can be 0")
    return Law.of(np.maximum(law.slots, least), law.pmf, law.endless)


class Scenario(Part):
    """Groups of devices that share some channels. Get one from `load_scenario`."""

    version: Annotated[int, Field(ge=1), Numeric] = Field(1, description="The format of this file.")
    name: str | None = Field(None, description="Shown in tables and figures.")
    description: str | None = Field(None, description="What the scenario is good for.")
    channels: Annotated[int, Field(ge=0, le=10**9), Numeric] = Field(
        description="Devices that can transmit at once."
    )
    edge_servers: Annotated[int, Field(ge=1, le=10**9), Numeric] | None = Field(
        None, description="Jobs that the edge works on at once. Leave out: no queue."
    )
    V: NonNegative | None = Field(
        None, description="Max-Weight's weight on debt. Leave out: chosen from the energy prices."
    )
    slot_ms: Positive | None = Field(None, description="Lets delays be given as times.")
    devices: tuple[DeviceGroup, ...] = Field(min_length=1)
    surroundings: SkipJsonSchema[Surroundings | None] = None

    @model_validator(mode="before")
    @classmethod
    def _readable_version(cls, data: Any) -> Any:
        version = data.get("version") if isinstance(data, Mapping) else None
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise ValueError(f"format version {version} needs a newer release of aoi-gym")
        return data

    @model_validator(mode="after")
    def _can_run(self) -> Self:
        if self.num_devices > MAX_DEVICES:
            raise ValueError(f"{self.num_devices:,} devices are above the limit of {MAX_DEVICES:,}")
        sizes: dict[DelayKind, int] = {}
        total = 0
        for index, group in enumerate(self.devices):
            for stage, key in _DELAYS.items():
                delay = getattr(group, key)
                try:
                    law = group.law(stage, self.slot_ms)
                except ValueError as error:
                    raise ValueError(f"devices.{index}.{key}: {error}") from None
                if law and delay not in sizes:
                    total += sizes.setdefault(delay, len(law.pmf))
            if total > MAX_DELAY_VALUES:
                raise ValueError(
                    f"the delays can take more than {MAX_DELAY_VALUES:,} values in all, which is "
                    "the limit; use longer slots or fewer distinct delays"
                )
            if problem := self._problem_with(group):
                raise ValueError(f"devices.{index}: {problem}")
        keys = (getattr(group, key) for group in self.devices for key in _WIDER_KEYS)
        vars(self)["version"] = 2 if self.edge_servers or self.surroundings or any(keys) else 1
        return self

    def _problem_with(self, group: DeviceGroup) -> str | None:
        if group.local_delay is None and group.transmit_delay is None:
            return "these devices can do nothing; give them a local_delay or a transmit_delay"
        if group.local_delay is None and self.channels == 0:
            return (
                "these devices can do nothing, as they only offload and there is no channel; "
                "give them a local_delay or raise channels"
            )
        if group.local_delay is None and group.link_success and not group.link_success.chain().mean:
            return (
                "these devices can do nothing, as they only offload and link_success is 0 in the "
                "long run; give them a local_delay or raise link_success"
            )
        if group.battery is not None or group.harvest is not None:
            return self._problem_with_battery(group)
        if group.debt_limit is None:
            return None
        if group.energy_budget is None:
            return "a debt_limit needs an energy_budget"
        dearer = max(group.job_energy(stage, self.slot_ms) for stage in ("local", "transmit"))
        if exceeds(dearer, group.debt_limit):
            return f"debt_limit is below one job's energy ({dearer:g}), which could never start"
        return None

    def _problem_with_battery(self, group: DeviceGroup) -> str | None:
        if group.battery is None:
            return "harvest needs a battery to charge; add one, or use energy_budget instead"
        if group.harvest is None:
            return "a battery needs a harvest to charge it; add one, such as harvest = 0.1"
        for key in ("energy_budget", "debt_limit"):
            if getattr(group, key) is not None:
                return f"battery and {key} exclude each other; leave one out"
        if not group.harvest.chain().mean:
            return "harvest is 0 in the long run, so the battery would stay empty; raise it"
        stages = ["local", "transmit"] if self.channels else ["local"]
        usable = [stage for stage in stages if group.law(stage, self.slot_ms)]
        cheaper = min(group.job_energy(stage, self.slot_ms) for stage in usable)
        if exceeds(cheaper, group.battery):
            return f"battery cannot hold one job's energy; raise it to at least {cheaper:g}"
        return None

    @property
    def python_fields(self) -> list[str]:
        """The keys that hold Python functions, which no file can."""
        has_function = any(isinstance(group.penalty, Function) for group in self.devices)
        return ["penalty"] * has_function + ["surroundings"] * (self.surroundings is not None)

    @property
    def row_names(self) -> tuple[str, ...]:
        """The rows of `observation.reshape(-1, N)`."""
        from aoi_gym.scenario.system import system_of

        return system_of(self).row_names

    @property
    def num_devices(self) -> int:
        return sum(group.count for group in self.devices)

    @property
    def group_names(self) -> list[str]:
        return [group.name or f"group {index}" for index, group in enumerate(self.devices)]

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
