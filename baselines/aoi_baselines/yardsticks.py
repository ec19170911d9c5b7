"""Simple policies that ignore the penalty. Each keeps to the debt limit in both energy modes."""

import numpy as np

from aoi_gym.policies import IndexPolicy, Weights, schedule
from aoi_gym.policies.base import ScenarioPolicy
from aoi_gym.scenario import ScenarioLike
from aoi_gym.scenario.system import DeviceType
from aoi_gym.simulator import OFFLOAD, Observed


class MaxAge(IndexPolicy):
    """Free channels go to the oldest idle devices; the others compute locally if they may."""

    name = "max-age"
    always_limited = True

    def weights(self, device: DeviceType, ages: np.ndarray) -> Weights:
        return Weights(local=0.0, offload=ages)


class AgeThreshold(IndexPolicy):
    """As `MaxAge`, among the devices that are at least `age` old."""

    name = "age-threshold"
    always_limited = True

    def __init__(self, scenario: ScenarioLike, age: float) -> None:
        super().__init__(scenario)
        self.age = age

    def weights(self, device: DeviceType, ages: np.ndarray) -> Weights:
        return Weights(local=np.minimum(ages - self.age, 0), offload=ages - self.age)


class LocalOnly(IndexPolicy):
    """Every device computes locally whenever it may. One that cannot is never updated."""

    name = "local-only"
    always_limited = True

    def weights(self, device: DeviceType, ages: np.ndarray) -> Weights:
        return Weights(local=0.0)


class RoundRobin(ScenarioPolicy):
    """Free channels go round the devices in order, skipping any that may not offload; the others
    compute locally if they may. The policy remembers whose turn it is in each row of a batch."""

    name = "round-robin"
    always_limited = True
    _turns = np.zeros((0, 1), np.int64)

    def begin_runs(self, seed: int) -> None:
        self._turns = self._turns[:0]

    def _decide(self, seen: Observed, masks: np.ndarray) -> np.ndarray:
        (runs, devices), free = seen.age.shape, seen.free_channels(self.system.channels)
        if len(self._turns) != runs:
            self._turns = np.zeros((runs, 1), np.int64)
        places = (np.arange(devices) - self._turns) % devices
        actions = schedule(np.zeros(places.shape), devices - places, masks, free)
        self._turns += np.where(actions == OFFLOAD, places + 1, 0).max(axis=1, keepdims=True)
        return actions


class RandomPolicy(ScenarioPolicy):
    """Every device picks evenly among the actions allowed to it."""

    name = "random"
    always_limited = True

    def __init__(self, scenario: ScenarioLike, seed: int = 0) -> None:
        super().__init__(scenario)
        self._seed = seed
        self._generator = np.random.default_rng(seed)

    def begin_runs(self, seed: int) -> None:
        self._generator = np.random.default_rng([self._seed, seed, 1])

    def _decide(self, seen: Observed, masks: np.ndarray) -> np.ndarray:
        return (self._generator.random(masks.shape) * masks).argmax(axis=2)
