"""The natural units of time and debt, for either kind of device."""

import numpy as np

from aoi_gym.scenario.any_system import AnySystem
from aoi_gym.systems.built_in.scales import Scales
from aoi_gym.systems.tabular.scales import usual_visits
from aoi_gym.systems.tabular.system import ModelSystem

_CYCLES = (5.0, 5000.0)  # the least and the most for a model


def cycles_of(system: AnySystem) -> np.ndarray:
    """By device: the usual slots from one of its updates to the next."""
    if not isinstance(system, ModelSystem):
        return Scales.of(system).cycle[system.type_of]
    by_type = zip(system.types, usual_visits(system), strict=True)
    rates = np.array([1 - visits[device.idle_pairs].sum() for device, visits in by_type])
    return np.clip(1 / np.where(rates > 1e-9, rates, 1), *_CYCLES)[system.type_of]


def debt_units(system: AnySystem) -> np.ndarray:
    """As `system.budgets` goes; infinite where no debt can arise."""
    if isinstance(system, ModelSystem):
        return system.debt_limits
    return Scales.of(system).debt[system.type_of]
