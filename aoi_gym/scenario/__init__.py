"""Scenarios: what a system consists of, and the files that describe one."""

from aoi_gym.measurements.reading import Reading
from aoi_gym.scenario.definition import Scenario
from aoi_gym.scenario.generator import random_scenario
from aoi_gym.scenario.storage import ScenarioLike, load_scenario, save_scenario
from aoi_gym.systems.built_in.devices.features import DeviceGroup
from aoi_gym.systems.tabular.modelling.device_model import DeviceModel

__all__ = [
    "DeviceGroup",
    "DeviceModel",
    "Reading",
    "Scenario",
    "ScenarioLike",
    "load_scenario",
    "random_scenario",
    "save_scenario",
]
