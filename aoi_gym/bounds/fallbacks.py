"""Bounds for a device that no discretisation makes small enough."""

from abc import ABC, abstractmethod

import numpy as np

from aoi_gym.bounds.device_problem import BEYOND, LOCAL_RATE, OFFLOAD_RATE, PENALTY, DeviceProblem
from aoi_gym.bounds.solution import TightGroup
from aoi_gym.device_mdp.uses import CHANNEL, ENERGY, LOCAL_JOBS, OFFLOADS, SERVER
from aoi_gym.mdp.process import COST, Prices, Solution
from aoi_gym.mdp.truncation import AT_CAP, require_finite
from aoi_gym.scenario.system import DeviceType


class Fallback(ABC):
    cap: int
    num_states: int
    omissions: list[str]

    @abstractmethod
    def solve(self, prices: Prices) -> Solution: ...


class BaseModelDevice(Fallback):
    """The device as one of the paper's model."""

    def __init__(self, device: DeviceType, cap: int) -> None:
        self._problem = DeviceProblem(device, cap)
        self.cap = self.num_states = self._problem.cap
        self._served = device.offload.server_time if device.offload else 0.0
        self.omissions = ["it is solved as a device of the paper's model"]

    def solve(self, prices: Prices) -> Solution:
        problem = self._problem
        serving = prices.get(SERVER, 0.0) * self._served / (problem.channel_time or 1.0)
        plan = problem.cheapest(prices.get(ENERGY, 0.0), prices.get(CHANNEL, 0.0) + serving)
        penalty, local, offload, beyond = plan.rates[[PENALTY, LOCAL_RATE, OFFLOAD_RATE, BEYOND]]
        uses = {ENERGY: plan.use, CHANNEL: offload * problem.channel_time}
        uses |= {SERVER: offload * self._served, LOCAL_JOBS: local, OFFLOADS: offload}
        return Solution([{COST: penalty, AT_CAP: beyond, **uses}], plan.floor)


class FreeDelivery(Fallback):
    """Every sample is delivered for nothing, as soon as the quickest job could do it."""

    def __init__(self, device: DeviceType) -> None:
        law, quickest = device.sample_interval, min(j.length.least for j in device.jobs if j)
        ages = quickest + np.arange(law.most + 1)
        require_finite(float(device.penalty(ages[-1])))
        self.penalty = float(device.penalty(ages) @ law.chances_of_more() / law.mean)
        self.cap, self.num_states = int(ages[-1]), 1
        self.omissions = ["every sample is delivered at once, for nothing"]

    def solve(self, prices: Prices) -> Solution:
        return Solution([{COST: self.penalty}], self.penalty)


def fallback_for(device: DeviceType, base: TightGroup) -> Fallback:
    """Whichever is higher, at the prices of the paper's model."""
    if device.awaits_samples and (free := FreeDelivery(device)).penalty > base.gain:
        return free
    return BaseModelDevice(device, 4 * base.age_cap)
