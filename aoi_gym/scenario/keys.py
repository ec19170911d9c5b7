"""The keys of a scenario, and the checks that span several of them."""

from collections.abc import Callable, Iterable, Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator
from pydantic.json_schema import SkipJsonSchema

from aoi_gym.limits import MAX_DELAY_VALUES, MAX_DEVICES
from aoi_gym.scenario.base_model import BaseKeys, Shared
from aoi_gym.scenario.delays import DelayKind
from aoi_gym.scenario.features import DeviceGroup
from aoi_gym.scenario.fields import NonNegative, Numeric, Part, Positive
from aoi_gym.scenario.penalties import Function

# Version 2 adds the features' keys. A scenario without them is still written as version 1.
FORMAT_VERSION = 2
_FEATURE_KEYS = DeviceGroup.model_fields.keys() - BaseKeys.model_fields.keys()
# Given a run's random numbers, it yields each slot's `link_success` and `harvest`.
Surroundings = Callable[[np.random.Generator], Iterable[Mapping[str, Any]]]


class ScenarioKeys(Part):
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
        shared, sizes, total = self.shared, dict[DelayKind, int](), 0
        for index, group in enumerate(self.devices):
            for stage, key in group.delay_keys().items():
                try:
                    found = group.distribution(stage, self.slot_ms)
                except ValueError as error:
                    raise ValueError(f"devices.{index}.{key}: {error}") from None
                if found and (delay := getattr(group, key)) not in sizes:
                    total += sizes.setdefault(delay, len(found.pmf))
            if total > MAX_DELAY_VALUES:
                raise ValueError(
                    f"the delays can take more than {MAX_DELAY_VALUES:,} values in all, which is "
                    "the limit; use longer slots or fewer distinct delays"
                )
            for problem in group.problems(shared):
                raise ValueError(f"devices.{index}: {problem}")
        keys = (getattr(group, key) for group in self.devices for key in _FEATURE_KEYS)
        vars(self)["version"] = 2 if self.edge_servers or self.surroundings or any(keys) else 1
        return self

    @property
    def shared(self) -> Shared:
        given = self.channels, self.edge_servers, self.slot_ms, self.surroundings is not None
        return Shared(self.num_devices, *given)

    @property
    def python_fields(self) -> list[str]:
        """The keys that hold Python functions, which no file can."""
        has_function = any(isinstance(group.penalty, Function) for group in self.devices)
        return ["penalty"] * has_function + ["surroundings"] * (self.surroundings is not None)

    @property
    def num_devices(self) -> int:
        return sum(group.count for group in self.devices)

    @property
    def group_names(self) -> list[str]:
        return [group.name or f"group {index}" for index, group in enumerate(self.devices)]
