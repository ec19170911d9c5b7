"""Lossy links, which may fade as in Gilbert and Elliott's model, in sight or unseen."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import Field

from aoi_gym.systems.built_in.devices.base_model import BaseDevice, BaseKeys, Shared
from aoi_gym.systems.built_in.devices.features.declaration import (
    LARGEST_COUNT,
    LEVELS,
    Axis,
    Feature,
    Row,
    TraceColumn,
)
from aoi_gym.systems.built_in.devices.jobs import Job
from aoi_gym.systems.built_in.devices.processes import Chain, Link

_PERFECT = Chain.constant(1.0)


class Keys(BaseKeys):
    link_success: Link | None = Field(
        None, description="The probability that a transmission arrives. Leave out: 1."
    )

    def problems(self, shared: Shared) -> Iterator[str]:
        yield from super().problems(shared)
        if self.local_delay is None and self.link_success and not self.link_success.chain().mean:
            yield (
                "these devices can do nothing, as they only offload and link_success is 0 in the "
                "long run; give them a local_delay or raise link_success"
            )

    def parameters(self, shared: Shared) -> dict[str, Any]:
        link = self.link_success.chain() if self.link_success else _PERFECT
        return super().parameters(shared) | {"link": link}


@dataclass(frozen=True, eq=False, kw_only=True)
class Device(BaseDevice):
    link: Chain

    @property
    def is_lossy(self) -> bool:
        return self.link.varies or self.link.mean < 1

    def may_lose(self, shared: Shared) -> bool:
        return self.is_lossy or shared.has_surroundings

    def success(self, job: Job) -> float:
        return self.link.mean if job.edge else 1.0

    def outline(self) -> dict[str, Hashable]:
        return super().outline() | {"link_success": self.link.fingerprint()}


def _levels(device: Device, shared: Shared) -> np.ndarray:
    link = device.link
    if link.inferred:  # the policy weighs by its belief
        return np.linspace(link.values.min(), link.values.max(), LEVELS)
    if shared.has_surroundings:
        return np.union1d(np.linspace(0, 1, LEVELS), link.values)
    return link.seen_values


FEATURE = Feature[Device](
    is_used=Device.may_lose,
    state={"link": "f8", "link_state": "i4", "since_loss": "i4"},
    rows=(
        Row(
            "link",
            is_needed=lambda d, shared: (
                d.link.shown or (shared.has_surroundings and not d.link.hidden)
            ),
            state="link",
            masked=lambda device: device.link.mean if device.link.hidden else None,
        ),
        Row(
            "since_loss",
            high=LARGEST_COUNT,
            scale=lambda device, shared, units: units.cycle,
            is_needed=lambda d, shared: (
                d.link.inferred or (shared.has_surroundings and d.link.hidden)
            ),
            state="since_loss",
        ),
    ),
    axes=(Axis("link", _levels),),
    trace=(TraceColumn("link", "link", Device.may_lose),),
)
