"""A scenario worked out: its distinct types of device, and which device is of which."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from aoi_gym.core.caching import per_scenario
from aoi_gym.core.errors import InputError, NotApplicableError
from aoi_gym.core.fields import ROUNDING
from aoi_gym.core.limits import MIN_DEBT_LIMIT
from aoi_gym.core.population import Population
from aoi_gym.core.spec import require_energy_mode
from aoi_gym.systems.built_in.devices.base_model import Shared
from aoi_gym.systems.built_in.devices.features import FEATURES, ROWS, DeviceType
from aoi_gym.systems.built_in.devices.features.declaration import Feature
from aoi_gym.systems.built_in.devices.processes import Series
from aoi_gym.systems.built_in.keys import BuiltInKeys, Surroundings


@dataclass(frozen=True, eq=False, kw_only=True)
class System(Population):
    """Of built-in devices."""

    shared: Shared
    types: tuple[DeviceType, ...]
    surroundings: Surroundings | None = None

    @property
    def channels(self) -> int:
        return self.shared.channels

    @property
    def edge_servers(self) -> int | None:
        return self.shared.edge_servers

    def some_device(self, test: Callable[[DeviceType, Shared], object]) -> bool:
        return any(test(device, self.shared) for device in self.types)

    @property
    def features(self) -> tuple[Feature[DeviceType], ...]:
        """Those that some device uses. They are not kept, as they could not be pickled."""
        return tuple(feature for feature in FEATURES if self.some_device(feature.is_used))

    @cached_property
    def is_base_model(self) -> bool:
        """Whether this is the paper's model."""
        return not self.features

    @cached_property
    def is_lossy(self) -> bool:
        return self.some_device(DeviceType.may_lose)

    @cached_property
    def row_names(self) -> tuple[str, ...]:
        """An observation has a row only for what some device uses."""
        return tuple(name for name, row in ROWS.items() if self.some_device(row.is_needed))

    @cached_property
    def replays(self) -> tuple[Series, ...]:
        chains = (chain for device in self.types for chain in (device.link, device.harvest))
        return tuple(dict.fromkeys(chain.replay for chain in chains if chain.replay))

    @cached_property
    def has_battery(self) -> np.ndarray:
        return np.array([device.battery is not None for device in self.types])[self.type_of]

    @cached_property
    def budgets(self) -> np.ndarray:
        return np.array([device.budget for device in self.types])[self.type_of]

    @cached_property
    def debt_limits(self) -> np.ndarray:
        return np.array([device.debt_limit for device in self.types])[self.type_of]

    def start_ceilings(self, energy: str) -> np.ndarray:
        """(2, N): the most debt with which a local job, and an offload, may start."""
        require_energy_mode(energy)
        ceilings = np.full((2, len(self.types)), -np.inf, np.float32)
        for index, device in enumerate(self.types):
            limit = device.debt_limit if energy == "mask" or device.battery else math.inf
            if limit < MIN_DEBT_LIMIT:
                raise InputError(
                    f"a battery or debt limit of {limit:g} is too small for an observation's "
                    "32-bit numbers; give all energies in a smaller unit"
                )
            for kind, job in enumerate(device.jobs):
                if job:  # a debt is a sum of many rounded terms
                    ceilings[kind, index] = limit * (1 + ROUNDING) - job.reserve
        return np.ascontiguousarray(ceilings[:, self.type_of])


@per_scenario
def system_of(scenario: BuiltInKeys) -> System:
    """Work a scenario out. Groups that differ only in name and count share a type."""
    if not scenario.built_in_groups:
        raise NotApplicableError(
            "this is for built-in devices, and does not apply to device models"
        )
    places: dict[tuple[object, ...], int] = {}
    shared, types, type_of_group = scenario.shared, list[DeviceType](), []
    for group in scenario.built_in_groups:
        key = tuple(value for field, value in group if field not in ("name", "count"))
        if key not in places:
            places[key] = len(types)
            types.append(DeviceType(**group.parameters(shared)))
        type_of_group.append(places[key])
    group_of = np.repeat(np.arange(len(type_of_group)), [g.count for g in scenario.devices])
    return System(
        type_of_group=np.array(type_of_group),
        group_of=group_of,
        shared=shared,
        types=tuple(types),
        surroundings=scenario.surroundings,
    )
