"""Samples that arrive by a renewal process, in place of being generated at will."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from aoi_gym.core.fields import Numeric
from aoi_gym.core.limits import MAX_AGE
from aoi_gym.systems.built_in.devices.base_model import BaseDevice, BaseKeys, Shared
from aoi_gym.systems.built_in.devices.delays import Delay
from aoi_gym.systems.built_in.devices.distribution import SlotDistribution
from aoi_gym.systems.built_in.devices.features.declaration import (
    LARGEST_COUNT,
    MOST_WHOLE_LEVELS,
    Axis,
    Feature,
    Row,
    TraceColumn,
)

_EVERY_SLOT = SlotDistribution.of(np.ones(1), np.ones(1))


class Keys(BaseKeys):
    sample_interval: Delay | None = Field(
        None, description="Slots between samples. Leave out: a sample in every slot."
    )
    sample_lifetime: Annotated[int, Field(ge=1, le=MAX_AGE), Numeric] | None = Field(
        None, description="Slots for which a sample is kept. Leave out: until the next."
    )

    def delay_keys(self) -> dict[str, str]:
        return super().delay_keys() | {"sample": "sample_interval"}

    def parameters(self, shared: Shared) -> dict[str, Any]:
        return super().parameters(shared) | {
            "sample_interval": self.distribution("sample", shared.slot_ms) or _EVERY_SLOT,
            "sample_lifetime": self.sample_lifetime or math.inf,
        }


@dataclass(frozen=True, eq=False, kw_only=True)
class Device(BaseDevice):
    sample_interval: SlotDistribution
    sample_lifetime: float

    @property
    def awaits_samples(self) -> bool:
        return self.sample_interval.most > 1

    def outline(self) -> dict[str, Hashable]:
        return super().outline() | {
            "sample_interval": self.sample_interval.fingerprint(),
            "sample_lifetime": self.sample_lifetime,
        }


def _is_used(device: Device, _: Shared) -> bool:
    return device.awaits_samples


def _levels(device: Device, _: Shared) -> np.ndarray:
    count = min(device.sample_interval.most, device.sample_lifetime, MOST_WHOLE_LEVELS)
    return np.arange(float(count))


FEATURE = Feature[Device](
    is_used=_is_used,
    # The running job took a sample of age `taken`.
    state={"sample_age": "i4", "sample_cursor": "i4", "taken": "i4"},
    rows=(
        Row(
            "sample_age",
            high=LARGEST_COUNT,
            scale=lambda device, shared, units: device.sample_interval.mean,
            is_needed=_is_used,
            state="sample_age",
        ),
    ),
    axes=(Axis("sample_age", _levels, is_whole=True),),
    trace=(TraceColumn("sample_age", "sample_age", _is_used),),
)
