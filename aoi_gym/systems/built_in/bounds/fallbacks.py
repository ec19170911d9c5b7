"""Bounds for a device that no discretisation makes small enough."""

from abc import ABC, abstractmethod

import numpy as np

from aoi_gym.core.solutions import TightGroup
from aoi_gym.mdp.process import COST, Prices, Solution
from aoi_gym.mdp.truncation import require_finite
from aoi_gym.systems.built_in.device_mdp.renewal import RenewalSolver
from aoi_gym.systems.built_in.devices.features import DeviceType


class Fallback(ABC):
    cap: int
    num_states: int
    omissions: list[str]

    @abstractmethod
    def solve(self, prices: Prices) -> Solution: ...


class BaseModelDevice(RenewalSolver, Fallback):
    def __init__(self, device: DeviceType, cap: int) -> None:
        super().__init__(device, cap)
        self.num_states = self.cap
        self.omissions = ["it is solved as a device of the paper's model"]


class FreeDelivery(Fallback):
    """Every sample is delivered for nothing, as soon as the quickest job could do it."""

    def __init__(self, device: DeviceType) -> None:
        interval, quickest = device.sample_interval, min(j.length.least for j in device.jobs if j)
        ages = quickest + np.arange(interval.most + 1)
        require_finite(float(device.penalty(ages[-1])))
        self.penalty = float(device.penalty(ages) @ interval.survival() / interval.mean)
        self.cap, self.num_states = int(ages[-1]), 1
        self.omissions = ["every sample is delivered at once, for nothing"]

    def solve(self, prices: Prices) -> Solution:
        return Solution([{COST: self.penalty}], self.penalty)


def fallback_for(device: DeviceType, base: TightGroup) -> Fallback:
    """Whichever is higher, at the prices of the paper's model."""
    if device.awaits_samples and (free := FreeDelivery(device)).penalty > base.gain:
        return free
    return BaseModelDevice(device, 4 * base.age_cap)
