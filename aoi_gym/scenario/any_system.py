"""For code that serves built-in devices and device models alike."""

import numpy as np

from aoi_gym.scenario.keys import ScenarioKeys
from aoi_gym.systems.built_in.pacing import settling_slots as built_in_settling_slots
from aoi_gym.systems.built_in.scales import Scales
from aoi_gym.systems.built_in.system import System, system_of
from aoi_gym.systems.tabular.scales import ModelScales, model_scales, model_settling_slots
from aoi_gym.systems.tabular.system import ModelSystem, model_system_of

AnySystem = System | ModelSystem


def any_system_of(scenario: ScenarioKeys) -> AnySystem:
    return model_system_of(scenario) if scenario.has_models else system_of(scenario)


def settling_slots(system: AnySystem) -> float:
    """The time constant with which the slowest part of a run forgets how it began."""
    if isinstance(system, ModelSystem):
        return model_settling_slots(system)
    return built_in_settling_slots(system)


def replay_period(system: AnySystem) -> int:
    """The slots of its longest replayed series; 0 if it has none."""
    replays = () if isinstance(system, ModelSystem) else system.replays
    return max((each.period for each in replays), default=0)


def scales_of(system: AnySystem) -> Scales | ModelScales:
    return model_scales(system) if isinstance(system, ModelSystem) else Scales.of(system)


def observation_units(system: AnySystem) -> np.ndarray:
    if isinstance(system, ModelSystem):
        return model_scales(system).of_observations(system)
    return Scales.of(system).of_observations(system)
