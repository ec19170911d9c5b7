"""The keys of a scenario, and the checks that span several of them."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    ConfigDict,
    Field,
    PlainValidator,
    SerializeAsAny,
    ValidationInfo,
    model_validator,
)
from pydantic.json_schema import SkipJsonSchema

from aoi_gym.core.fields import NonNegative, Numeric, Part, Positive, folded
from aoi_gym.core.limits import MAX_DELAY_VALUES, MAX_DEVICES, MAX_REPLAYED_ROWS
from aoi_gym.systems.built_in.devices.base_model import BaseKeys, Shared
from aoi_gym.systems.built_in.devices.delays import DelayKind
from aoi_gym.systems.built_in.devices.features import DeviceGroup
from aoi_gym.systems.built_in.devices.penalties import Function
from aoi_gym.systems.built_in.devices.processes import Replay
from aoi_gym.systems.tabular.group import (
    Amounts,
    ModelGroup,
    first_overloads,
    likely_typos,
    problems_of,
)
from aoi_gym.systems.tabular.modelling.device_model import is_storable
from aoi_gym.systems.tabular.modelling.kinds import ModelTable

# Version 2 adds the features' keys, 3 device models, and 4 replayed series. A scenario is
# written in the oldest version that holds it.
FORMAT_VERSION = 4
_BUILT_IN_KEYS = ("channels", "edge_servers", "V", "slot_ms", "surroundings")
_FEATURE_KEYS = DeviceGroup.model_fields.keys() - BaseKeys.model_fields.keys()
# Given a run's random numbers, it yields each slot's `link_success` and `harvest`.
Surroundings = Callable[[np.random.Generator], Iterable[Mapping[str, Any]]]
# Given the (runs, N) granted actions and the rows by name, each device's probability of colliding.
# It may also name `rng`.
Interference = Callable[..., Any]
_MODEL_KEYS = ("resources", "contention", "interference")


def _has_model(group: Any) -> bool:
    keys = map(folded, group) if isinstance(group, Mapping) else ()
    return isinstance(group, ModelGroup) or "model" in keys


def names_models(scenario: Mapping[Any, Any]) -> bool:
    groups = next((scenario[key] for key in scenario if folded(key) == "devices"), ())
    return isinstance(groups, list | tuple) and any(map(_has_model, groups))


def _require_channels_without_models(schema: dict[str, Any]) -> None:
    schema["required"].remove("channels")
    has_models = {"properties": {"devices": {"items": {"required": ["model"]}}}}
    schema["anyOf"] = [{"required": ["channels"]}, has_models]


def _read_group(data: Any, info: ValidationInfo) -> DeviceGroup | ModelGroup:
    if _has_model(data):  # its tables depend on the scenario, so a finished group is made anew
        keys = dict(data) if isinstance(data, ModelGroup) else data
        return ModelGroup.model_validate(keys, context=info.data)
    is_finished = isinstance(data, DeviceGroup)
    return data if is_finished else DeviceGroup.model_validate(data, context=info.context)


Group = Annotated[
    DeviceGroup | ModelGroup,
    PlainValidator(_read_group, DeviceGroup | ModelGroup),
    SerializeAsAny(),
]


class ScenarioKeys(Part):
    model_config = ConfigDict(json_schema_extra=_require_channels_without_models)

    version: Annotated[int, Field(ge=1), Numeric] = Field(1, description="The format of this file.")
    name: str | None = Field(None, description="Shown in tables and figures.")
    description: str | None = Field(None, description="What the scenario is good for.")
    channels: Annotated[int, Field(ge=0, le=10**9), Numeric] = Field(
        description="Devices that can transmit at once."
    )
    resources: Amounts | None = Field(
        None, description="For device models: how much of each there is in a slot."
    )
    contention: Literal["draw", "collision"] | None = Field(
        None, description="Requests that exceed a resource: a draw (default), or they all collide."
    )
    interference: SkipJsonSchema[Interference | None] = None
    edge_servers: Annotated[int, Field(ge=1, le=10**9), Numeric] | None = Field(
        None, description="Jobs that the edge works on at once. Leave out: no queue."
    )
    V: NonNegative | None = Field(
        None, description="Max-Weight's weight on debt. Leave out: chosen from the energy prices."
    )
    slot_ms: Positive | None = Field(None, description="Lets delays be given as times.")
    devices: tuple[Group, ...] = Field(min_length=1)
    surroundings: SkipJsonSchema[Surroundings | None] = None

    @model_validator(mode="before")
    @classmethod
    def _readable_version(cls, data: Any) -> Any:
        version = data.get("version") if isinstance(data, Mapping) else None
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise ValueError(f"format version {version} needs a newer release of aoi-gym")
        return data

    @model_validator(mode="before")
    @classmethod
    def _models_need_no_channels(cls, data: Any) -> Any:
        is_left_out = isinstance(data, Mapping) and "channels" not in map(folded, data)
        return {**data, "channels": 0} if is_left_out and names_models(data) else data

    @model_validator(mode="after")
    def _can_run(self) -> Self:
        if self.num_devices > MAX_DEVICES:
            raise ValueError(f"{self.num_devices:,} devices are above the limit of {MAX_DEVICES:,}")
        vars(self)["version"] = (
            self._check_models() if self.model_groups else self._check_built_in()
        )
        return self

    def _check_models(self) -> int:
        """Returns the version of the format that it needs."""
        if self.built_in_groups:
            raise ValueError("a scenario has a model in all its groups or in none")
        for key in _BUILT_IN_KEYS:
            if getattr(self, key):
                raise ValueError(
                    f"{key} is for built-in devices. Models share what `resources` names, as in "
                    "resources = { channel = 3 }"
                )
        groups, resources = self.model_groups, self.resources or {}
        for problem in problems_of(groups, resources):
            raise ValueError(problem)
        for doubt in dict.fromkeys(likely_typos(groups, resources)):
            warnings.warn(doubt, stacklevel=2)
        if self.contention != "collision":
            vars(self)["contention"] = None
            for problem in first_overloads(groups, resources):
                raise ValueError(problem)
        elif not resources:
            raise ValueError(
                "a collision needs a resource to exceed, as in resources = { channel = 1 }"
            )
        return 3

    def _check_built_in(self) -> int:
        for key in _MODEL_KEYS:
            if getattr(self, key):
                raise ValueError(f"`{key}` is for device models; built-in devices share `channels`")
        shared, sizes, total = self.shared, dict[DelayKind, int](), 0
        for index, group in enumerate(self.built_in_groups):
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
        keys = [getattr(group, key) for group in self.devices for key in _FEATURE_KEYS]
        if rows := sum(len(each.replay) for each in keys if isinstance(each, Replay)):
            if rows > MAX_REPLAYED_ROWS:
                raise ValueError(
                    f"the groups replay {rows:,} rows in all, above the limit of "
                    f"{MAX_REPLAYED_ROWS:,}; use fewer groups, or a shorter or coarser series"
                )
            return 4
        return 2 if self.edge_servers or self.surroundings or any(keys) else 1

    @property
    def has_models(self) -> bool:
        """Whether its devices are `DeviceModel`s, and not built in."""
        return isinstance(self.devices[0], ModelGroup)

    @property
    def has_collisions(self) -> bool:
        """Whether devices can collide, by contention or by interference."""
        return self.contention == "collision" or self.interference is not None

    @property
    def model_groups(self) -> list[ModelGroup]:
        return [group for group in self.devices if isinstance(group, ModelGroup)]

    @property
    def built_in_groups(self) -> list[DeviceGroup]:
        return [group for group in self.devices if isinstance(group, DeviceGroup)]

    @property
    def shared(self) -> Shared:
        given = self.channels, self.edge_servers, self.slot_ms, self.surroundings is not None
        return Shared(self.num_devices, *given)

    @property
    def functions(self) -> list[Callable[..., Any]]:
        """The Python functions among its keys."""
        penalties = [group.penalty for group in self.built_in_groups]
        found = [each.function for each in penalties if isinstance(each, Function)]
        return [*found, *filter(None, [self.surroundings, self.interference])]

    @property
    def python_fields(self) -> list[str]:
        """The keys that hold Python functions, which no file can."""
        holds = {
            "penalty": any(isinstance(group.penalty, Function) for group in self.built_in_groups),
            "surroundings": self.surroundings is not None,
            "interference": self.interference is not None,
            "model": not all(
                is_storable(ModelTable.of(group.model)) for group in self.model_groups
            ),
        }
        return [key for key, is_python in holds.items() if is_python]

    @property
    def num_devices(self) -> int:
        return sum(group.count for group in self.devices)

    @property
    def group_names(self) -> list[str]:
        return [group.name or f"group {index}" for index, group in enumerate(self.devices)]
