"""The keys of all kinds of system together, and which kind a scenario is of."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any, Self

from pydantic import (
    ConfigDict,
    Field,
    PlainValidator,
    SerializeAsAny,
    ValidationInfo,
    model_validator,
)

from aoi_gym.core.caching import per_scenario
from aoi_gym.core.contract import Problem
from aoi_gym.core.fields import folded
from aoi_gym.core.keys import CommonKeys
from aoi_gym.core.limits import MAX_DEVICES
from aoi_gym.systems.built_in.devices.features import DeviceGroup
from aoi_gym.systems.built_in.keys import BuiltInKeys
from aoi_gym.systems.tabular.group import (
    ModelGroup,
)
from aoi_gym.systems.tabular.keys import TabularKeys
from aoi_gym.systems.tabular.modelling.device_model import is_storable
from aoi_gym.systems.tabular.modelling.kinds import ModelTable

# Version 2 adds the features' keys, 3 device models, and 4 replayed series. A scenario is
# written in the oldest version that holds it.
FORMAT_VERSION = 4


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


class ScenarioKeys(TabularKeys, BuiltInKeys):
    model_config = ConfigDict(json_schema_extra=_require_channels_without_models)

    devices: tuple[Group, ...] = Field(min_length=1)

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
        if self.model_groups and self.built_in_groups:
            raise ValueError("a scenario has a model in all its groups or in none")
        if self.has_models:
            self._refuse_keys_of(
                BuiltInKeys,
                "{} is for built-in devices. Models share what `resources` names, as in "
                "resources = {{ channel = 3 }}",
            )
            vars(self)["version"] = self._check_models()
        else:
            self._refuse_keys_of(
                TabularKeys, "`{}` is for device models; built-in devices share `channels`"
            )
            vars(self)["version"] = self._check_built_in()
        return self

    def _refuse_keys_of(self, kind: type[CommonKeys], words: str) -> None:
        for key in kind.model_fields:
            if key not in CommonKeys.model_fields and getattr(self, key):
                raise ValueError(words.format(key))

    @property
    def problem(self) -> Problem:
        """What the scenario works out to, behind the contract that every kind of system meets."""
        return _problem_of(self)

    @property
    def has_models(self) -> bool:
        """Whether its devices are `DeviceModel`s, and not built in."""
        return isinstance(self.devices[0], ModelGroup)

    @property
    def functions(self) -> list[Callable[..., Any]]:
        """The Python functions among its keys."""
        return [*self.penalty_functions, *filter(None, [self.surroundings, self.interference])]

    @property
    def model_classes(self) -> list[type]:
        return [type(group.model) for group in self.model_groups]

    @property
    def model_digests(self) -> list[str]:
        """By group, of its model's tables; empty without models."""
        return [group.tables.digest for group in self.model_groups]

    @property
    def python_fields(self) -> list[str]:
        """The keys that hold Python functions or objects, which no file can."""
        holds = {
            "penalty": bool(self.penalty_functions),
            "surroundings": self.surroundings is not None,
            "interference": self.interference is not None,
            "model": not all(
                is_storable(ModelTable.of(group.model)) for group in self.model_groups
            ),
        }
        return [key for key, is_python in holds.items() if is_python]


@per_scenario
def _problem_of(scenario: ScenarioKeys) -> Problem:
    """The one place that picks a kind. Its engine, and numba with it, is loaded only now."""
    if scenario.has_models:
        from aoi_gym.systems.tabular.problem import TabularProblem

        return TabularProblem(scenario)
    from aoi_gym.systems.built_in.problem import BuiltInProblem

    return BuiltInProblem(scenario)
