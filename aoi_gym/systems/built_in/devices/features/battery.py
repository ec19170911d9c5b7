"""Energy harvesting. The debt is what a battery lacks of a full charge, and its size the limit."""

import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from pydantic import Field

from aoi_gym.core.fields import PositiveEnergy, exceeds
from aoi_gym.systems.built_in.devices.base_model import BaseDevice, BaseKeys, Shared
from aoi_gym.systems.built_in.devices.features.declaration import (
    LARGEST_ENERGY,
    LEVELS,
    Axis,
    Feature,
    Row,
    TraceColumn,
)
from aoi_gym.systems.built_in.devices.processes import Chain, Harvest

_NO_HARVEST = Chain.constant(0.0)


class Keys(BaseKeys):
    battery: PositiveEnergy | None = Field(
        None, description="The energy that can be stored; instead of energy_budget."
    )
    harvest: Harvest | None = Field(None, description="What charges the battery, per slot.")

    def problems(self, shared: Shared) -> Iterator[str]:
        for key in ("energy_budget", "debt_limit") if self.battery and self.harvest else ():
            if getattr(self, key) is not None:
                yield f"battery and {key} exclude each other; leave one out"
        yield from super().problems(shared)
        if self.harvest and not self.battery:
            yield "harvest needs a battery to charge; add one, or use energy_budget instead"
        if self.battery and not self.harvest:
            yield "a battery needs a harvest to charge it; add one, such as harvest = 0.1"
        if self.battery and self.harvest:
            if not self.harvest.chain().mean:
                yield "harvest is 0 in the long run, so the battery would stay empty; raise it"
            stages = ["local", "transmit"] if shared.channels else ["local"]
            usable = [stage for stage in stages if self.distribution(stage, shared.slot_ms)]
            cheaper = min(self.job_energy(stage, shared.slot_ms) for stage in usable)
            if exceeds(cheaper, self.battery):
                yield f"battery cannot hold one job's energy; raise it to at least {cheaper:g}"

    def parameters(self, shared: Shared) -> dict[str, Any]:
        harvest = self.harvest.chain() if self.harvest else _NO_HARVEST
        own = {"budget": harvest.mean, "debt_limit": self.battery} if self.battery else {}
        return super().parameters(shared) | own | {"battery": self.battery, "harvest": harvest}


@dataclass(frozen=True, eq=False, kw_only=True)
class Device(BaseDevice):
    """With a battery, the budget is the mean harvest."""

    battery: float | None
    harvest: Chain

    @property
    def income(self) -> Chain:
        """What each slot takes off the debt."""
        return self.harvest if self.battery else Chain.constant(self.budget)

    @property
    def least_income(self) -> float:
        return self.income.least

    @property
    def has_budget(self) -> bool:
        """Whether only a long-run mean holds its energy back, so that it can borrow."""
        return self.can_owe and not self.battery

    @property
    def can_run_down(self) -> bool:
        """Whether it has a battery that is not always full."""
        return self.can_owe and bool(self.battery)

    @cached_property
    def energy_step(self) -> float | None:
        """The largest energy of which all that a slot can spend or harvest are multiples."""
        energies = [*self.harvest.values.tolist(), *(job.power for job in self.jobs if job)]
        unit = max(energies) or 1.0
        parts = [Fraction(energy / unit).limit_denominator(10_000) for energy in energies]
        if not np.allclose(np.array(parts, float) * unit, energies, rtol=1e-12, atol=0):
            return None
        return unit / math.lcm(*(part.denominator for part in parts))

    def outline(self) -> dict[str, Hashable]:
        replaced = dict.fromkeys(["energy_budget", "debt_limit"]) if self.battery else {}
        own = {"battery": self.battery, "harvest": self.harvest.fingerprint()}
        return {**super().outline(), **replaced, **own}


def _is_used(device: Device, _: Shared) -> bool:
    return bool(device.battery)


def _is_seen(device: Device, shared: Shared) -> bool:
    may_be_set = shared.has_surroundings and device.battery
    return device.harvest.shown or bool(may_be_set and not device.harvest.hidden)


def _harvest_levels(device: Device, shared: Shared) -> np.ndarray:
    values = device.harvest.values
    if shared.has_surroundings and values.max():
        return np.union1d(np.linspace(0, 2 * values.max(), LEVELS), values)
    return device.harvest.seen_values


def debt_levels(device: Device, shared: Shared) -> np.ndarray:
    """Each step of a small battery, and otherwise even steps up to the limit."""
    # A harvest that Python sets can be less than the scenario's, and need not keep to its steps.
    any_harvest = shared.has_surroundings and device.battery
    if not (device.can_owe or any_harvest):
        return np.zeros(1)
    step = device.energy_step if device.battery else None
    if step and device.debt_limit / step <= 2 * LEVELS:
        parts = math.ceil(LEVELS * step / device.debt_limit) if any_harvest else 1
        return np.arange(0, device.debt_limit + step / parts, step / parts)
    return np.linspace(0, device.debt_limit, LEVELS)


FEATURE = Feature[Device](
    is_used=_is_used,
    state={"income": "f8", "harvest_state": "i4"},
    rows=(
        Row(
            "harvest",
            high=LARGEST_ENERGY,
            scale=lambda device, shared, units: device.harvest.values.max() or 1.0,
            is_needed=_is_seen,
            state="income",
            masked=lambda d: d.harvest.mean if d.harvest.hidden or not d.battery else None,
        ),
    ),
    axes=(Axis("harvest", _harvest_levels),),
    trace=(TraceColumn("harvest", "income", _is_used, applies_to=lambda d: d.battery),),
)
