"""Two policies from "Scheduling Policies for Minimizing Age of Information in Broadcast Wireless
Networks" (Kadota, Sinha, Uysal-Biyikoglu, Singh and Modiano, 2018)."""

import numpy as np

from aoi_gym.errors import NotApplicableError
from aoi_gym.policies import IndexPolicy, Weights
from aoi_gym.policies.base import ScenarioPolicy
from aoi_gym.scenario import ScenarioLike
from aoi_gym.scenario.system import DeviceType, System
from aoi_gym.simulator import OFFLOAD, Observed

_RATES = np.geomspace(1e-4, 1, 2001)  # the chances of being picked that are tried
_AGES = np.unique(np.concatenate([np.arange(1, 1025), np.geomspace(1024, 4e6, 1024).round()]))


class KadotaMaxWeight(IndexPolicy):
    """Channels go to the largest p f(h) (h + 2), where p is the link's chance of success.

    For f(h) = w h that is their Max-Weight, which is not `MaxWeight`. p is the present value of a
    link that can be seen, and the mean of one that cannot. Others compute locally if they may.
    """

    name = "kadota-max-weight"
    always_limited = True

    def weights(self, device: DeviceType, ages: np.ndarray, link: np.ndarray) -> Weights:
        success = device.link.mean if device.link.hidden else link
        worth = np.minimum(device.penalty(ages) * (ages + 2), 1e300)
        return Weights(local=0.0, offload=success * worth)


class Randomized(ScenarioPolicy):
    """In every slot, each device is picked with a fixed chance, and sends if it may.

    `chances` are the best for the penalties, mean links and budgets. For f(h) = w h they are in
    proportion to √(w / p).
    """

    name = "randomized"
    always_limited = True

    def __init__(self, scenario: ScenarioLike, seed: int = 0) -> None:
        super().__init__(scenario)
        if reason := why_not_randomized(self.system):
            raise NotApplicableError(
                f"the stationary randomised policy does not apply: {reason}; use price-index"
            )
        self.chances = _best_chances(self.system)[self.system.type_of]
        self._ends, self._seed = np.cumsum(np.append(0, self.chances)), seed
        self.begin_runs(0)

    def begin_runs(self, seed: int) -> None:
        self._generator = np.random.default_rng([self._seed, seed, 4])

    def _decide(self, seen: Observed, masks: np.ndarray) -> np.ndarray:
        # Points 1 apart on a line of the chances pick each device with its own, and never too many.
        passed = np.floor(self._ends + self._generator.random((len(masks), 1)))
        return OFFLOAD * ((passed[:, 1:] > passed[:, :-1]) & masks[..., OFFLOAD])


def why_not_randomized(system: System) -> str | None:
    if system.surroundings:
        return "it needs each link's mean, and a Python function sets the surroundings"
    offloads = [device.offload for device in system.types]
    if not all(job and job.length.most == 1 for job in offloads):
        return "it is for devices whose offloads all take one slot"
    if any(device.local for device in system.types):
        return "some devices can compute locally, which it never does"
    return None


def _best_chances(system: System) -> np.ndarray:
    """By type. Each takes its best chance at a price, which rises until the channels suffice."""
    tried = np.array([_RATES * _affordable(device) for device in system.types])
    costs = np.array(list(map(_mean_penalties, system.types, tried)))

    def chances(price: float) -> np.ndarray:
        return np.take_along_axis(tried, (costs + price * tried).argmin(axis=1)[:, None], 1)[:, 0]

    low, high = -700.0, 690.0  # logarithms
    for _ in range(64):
        middle = (low + high) / 2
        too_many = system.type_counts @ chances(np.exp(middle)) > system.channels
        low, high = (middle, high) if too_many else (low, middle)
    fewer, more = chances(np.exp(high)), chances(np.exp(low))
    used, wanted = system.type_counts @ fewer, system.type_counts @ more
    between = fewer + (more - fewer) * np.clip(
        (system.channels - used) / (wanted - used or 1), 0, 1
    )
    return between * min(system.channels / (system.type_counts @ between), 1) * (1 - 1e-12)


def _affordable(device: DeviceType) -> float:
    assert device.offload
    return min(device.budget / device.offload.power, 1.0) if device.offload.power else 1.0


def _mean_penalties(device: DeviceType, chances: np.ndarray) -> np.ndarray:
    """The age is a sample's age plus a geometric number of slots since it was delivered."""
    waits = device.sample_interval.chances_of_more()[: int(min(device.sample_lifetime, 10**9))]
    usable = waits.sum() / device.sample_interval.mean
    sample_age = np.average(np.arange(len(waits)), weights=waits)
    delivered = np.minimum(chances * device.link.mean * usable, 1 - 1e-16)
    rises = np.diff(np.minimum(device.penalty(_AGES + sample_age), 1e290), prepend=0)
    middles = (_AGES + np.append(0, _AGES[:-1]) - 1) / 2
    return np.exp(np.outer(np.log1p(-delivered), middles)) @ rises
