"""The units in which the shared network sees a device, and what tells the types apart."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from aoi_agents.running.released.kernels import EXTENDED_INPUTS, ROW_INPUTS, STATE_INPUTS, TRAITS
from aoi_gym.systems.built_in.devices.features import DeviceType
from aoi_gym.systems.built_in.scales import Scales
from aoi_gym.systems.built_in.system import System

INPUTS = STATE_INPUTS + TRAITS  # in the paper's model


def count_inputs(feature_rows: Iterable[str] | None) -> int:
    """For a extended scenario with these further rows, or None for the paper's model."""
    if feature_rows is None:
        return INPUTS
    return INPUTS + EXTENDED_INPUTS + sum(ROW_INPUTS[row] for row in feature_rows)


class Profile(NamedTuple):
    """What an agent keeps about each type of device that it was trained on."""

    cycle: np.ndarray
    job: np.ndarray
    debt: np.ndarray
    traits: np.ndarray  # (types, TRAITS)
    stake: np.ndarray  # the penalty's unit per slot that an offload holds a channel

    @classmethod
    def of(cls, system: System) -> "Profile":
        scales = Scales.of(system)
        held = [device.offload.channel_time if device.offload else 1.0 for device in system.types]
        stake = scales.penalty / held
        described = np.array(list(map(_describe, system.types, scales.cycle, scales.penalty)))
        if not system.is_base_model:
            described = np.hstack([described, list(map(_describe_features, system.types))])
        return cls(scales.cycle, scales.job, scales.debt, _main_traits(described), stake)

    def take(self, rows: np.ndarray) -> "Profile":
        return Profile(*(column[rows] for column in self))


def _describe(device: DeviceType, cycle: float, unit: float) -> list[float]:
    sizes = [cycle, unit, min(float(device.penalty(2 * cycle)) / unit, 1e6)]
    for job in device.jobs:
        sizes += [job.length.mean, job.powered.mean, job.energy / device.budget] if job else [0] * 3
    return np.log(np.add(sizes, [0, 0] + [0.1] * 7)).tolist()


def _describe_features(device: DeviceType) -> list[float]:
    link, harvest = device.link, device.harvest
    sizes = [device.sample_interval.mean, min(device.sample_lifetime, 1e4), device.battery or 0]
    for chain in (link, harvest):
        sizes += [chain.mean, np.ptp(chain.values), chain.memory_slots, chain.hidden]
    return np.log(np.add(sizes, 0.1)).tolist()


def _main_traits(described: np.ndarray) -> np.ndarray:
    """The principal components of the types' parameters, which tell them apart at any scale."""
    directions, strengths, _ = np.linalg.svd(described - described.mean(axis=0), False)
    kept = min(int((strengths > 1e-6).sum()), TRAITS)
    traits = np.zeros((len(described), TRAITS))
    traits[:, :kept] = directions[:, :kept] * np.sqrt(len(described))
    return traits * np.where(traits[0] < 0, -1, 1)
