"""What the shared network sees of one device: its state in its own units, and what it is like."""

from typing import NamedTuple

import numpy as np

from aoi_gym.scenario.scales import Scales
from aoi_gym.scenario.system import DeviceType, System
from aoi_gym.simulator import Observed

STATE_FEATURES = 7
TRAITS = 6
INPUTS = STATE_FEATURES + TRAITS
# Older devices all look alike, so that the network is never asked far outside what it has seen.
OLDEST = 6.0  # cycles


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
        return cls(scales.cycle, scales.job, scales.debt, _main_traits(described), stake)

    def take(self, rows: np.ndarray) -> "Profile":
        return Profile(*(column[rows] for column in self))


def _describe(device: DeviceType, cycle: float, unit: float) -> list[float]:
    sizes = [cycle, unit, min(float(device.penalty(2 * cycle)) / unit, 1e6)]
    for job in device.jobs:
        sizes += [job.length.mean, job.powered.mean, job.energy / device.budget] if job else [0] * 3
    return np.log(np.add(sizes, [0, 0] + [0.1] * 7)).tolist()


def _main_traits(described: np.ndarray) -> np.ndarray:
    """The principal components of the types' parameters, which tell them apart at any scale."""
    directions, strengths, _ = np.linalg.svd(described - described.mean(axis=0), False)
    kept = min(int((strengths > 1e-6).sum()), TRAITS)
    traits = np.zeros((len(described), TRAITS))
    traits[:, :kept] = directions[:, :kept] * np.sqrt(len(described))
    return traits * np.where(traits[0] < 0, -1, 1)


def features(seen: Observed, devices: Profile) -> np.ndarray:
    """(B, N, INPUTS), for a profile with one row for each device."""
    rows = np.empty((*seen.age.shape, INPUTS), np.float32)
    cycles = np.minimum(seen.age / devices.cycle, OLDEST)
    rows[..., 0] = 2 * cycles - 2
    rows[..., 1] = 2 * np.log(cycles + 0.25)
    rows[..., 2] = np.minimum(seen.elapsed / devices.job, OLDEST)
    rows[..., 3] = seen.computing
    rows[..., 4] = seen.transmitting
    rows[..., 5] = seen.at_edge
    rows[..., 6] = 4 * np.minimum(seen.debt / devices.debt, 1.5) - 2 * (devices.debt < np.inf)
    rows[..., STATE_FEATURES:] = devices.traits
    return rows
