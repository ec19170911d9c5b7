"""The keys that built-in devices share, and the checks that span several groups."""

import hashlib
from collections.abc import Callable, Iterable, Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import Field
from pydantic.json_schema import SkipJsonSchema

from aoi_gym.core.fields import NonNegative, Numeric, Positive
from aoi_gym.core.keys import CommonKeys
from aoi_gym.core.limits import MAX_DELAY_VALUES, MAX_REPLAYED_ROWS
from aoi_gym.systems.built_in.devices.base_model import BaseKeys, Shared
from aoi_gym.systems.built_in.devices.delays import DelayKind
from aoi_gym.systems.built_in.devices.features import DeviceGroup
from aoi_gym.systems.built_in.devices.penalties import Function
from aoi_gym.systems.built_in.devices.processes import Replay

_FEATURE_KEYS = DeviceGroup.model_fields.keys() - BaseKeys.model_fields.keys()
# Given a run's random numbers, it yields each slot's `link_success` and `harvest`.
Surroundings = Callable[[np.random.Generator], Iterable[Mapping[str, Any]]]


class BuiltInKeys(CommonKeys):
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
    surroundings: SkipJsonSchema[Surroundings | None] = None

    @property
    def built_in_groups(self) -> list[DeviceGroup]:
        return [group for group in self.devices if isinstance(group, DeviceGroup)]

    @property
    def shared(self) -> Shared:
        given = self.channels, self.edge_servers, self.slot_ms, self.surroundings is not None
        return Shared(self.num_devices, *given)

    @property
    def penalty_functions(self) -> list[Callable[..., Any]]:
        penalties = [group.penalty for group in self.built_in_groups]
        return [each.function for each in penalties if isinstance(each, Function)]

    @property
    def may_change(self) -> bool:
        return bool(self.penalty_functions) or self.surroundings is not None

    @property
    def function_digest(self) -> str | None:
        values = [group.penalty.fingerprint() for group in self.built_in_groups]
        probed = [each for each in values if isinstance(each, bytes)]
        return hashlib.sha256(b"".join(probed)).hexdigest() if probed else None

    def _check_built_in(self) -> int:
        """Returns the version of the format that it needs."""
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
