"""Two policies from "Scheduling Policies for Minimizing Age of Information in Broadcast Wireless
Networks" (Kadota, Sinha, Uysal-Biyikoglu, Singh and Modiano, 2018)."""

import numpy as np

from aoi_baselines.built_in import kernels
from aoi_baselines.built_in.drawing import DrawingPolicy
from aoi_gym.core.errors import NotApplicableError
from aoi_gym.mdp.single_limit import Column, find_price
from aoi_gym.policies import IndexPolicy, Weights
from aoi_gym.scenario import ScenarioLike
from aoi_gym.systems.built_in.devices.features import DeviceType
from aoi_gym.systems.built_in.system import System

_RATES = np.geomspace(1e-4, 1, 2001)  # the probabilities of being picked that are tried
_AGES = np.unique(np.concatenate([np.arange(1, 1025), np.geomspace(1024, 4e6, 1024).round()]))


class KadotaMaxWeight(IndexPolicy):
    """Channels go to the largest p f(h) (h + 2), where p is the link's probability of success.

    For f(h) = w h that is their Max-Weight, which is not `MaxWeight`. p is the present value of a
    link that can be seen, and the mean of one that cannot. Others compute locally if they may.
    """

    name = "kadota-max-weight"
    always_limited = True

    def weights(self, device: DeviceType, ages: np.ndarray, link: np.ndarray) -> Weights:
        success = device.link.mean if device.link.hidden else link
        worth = np.minimum(device.penalty(ages) * (ages + 2), 1e300)
        return Weights(local=0.0, offload=success * worth)


class Randomized(DrawingPolicy):
    """In every slot, each device is picked with a fixed probability, and sends if it may.

    `chances` are the best for the penalties, mean links and budgets. For f(h) = w h they are in
    proportion to √(w / p).
    """

    name = "randomized"
    _kernels = kernels.SYSTEMATIC

    def __init__(self, scenario: ScenarioLike, seed: int = 0) -> None:
        super().__init__(scenario, seed)
        if reason := why_not_randomized(self.system):
            raise NotApplicableError(
                f"the stationary randomised policy does not apply: {reason}; use price-index"
            )
        self.chances = _best_probabilities(self.system)[self.system.type_of]
        self._ends = np.cumsum(np.append(0, self.chances))


def why_not_randomized(system: System) -> str | None:
    if system.surroundings:
        return "it needs each link's mean, and a Python function sets the surroundings"
    offloads = [device.offload for device in system.types]
    if not all(job and job.length.most == 1 for job in offloads):
        return "it is for devices whose offloads all take one slot"
    if any(device.local for device in system.types):
        return "some devices can compute locally, which it never does"
    return None


def _best_probabilities(system: System) -> np.ndarray:
    """By type. Each takes its best probability at the price for which the channels suffice."""
    tried = np.array([_RATES * _affordable(device) for device in system.types])
    costs = np.array(list(map(_mean_penalties, system.types, tried)))
    counts, types = system.type_counts, np.arange(len(tried))

    def best_at(price: float) -> Column:
        best = types, (costs + price * tried).argmin(axis=1)
        cost, use = float(counts @ costs[best]), float(counts @ tried[best])
        return Column(cost, use, cost + price * use, [{"picked": each} for each in tried[best]])

    # With very many devices, even the least probabilities that are tried are too many.
    limit = max(system.channels, counts @ tried[:, 0] * (1 + 1e-9))
    found = find_price(best_at, limit, 0.0, float(costs[:, -1].mean()) or 1.0)
    picked = np.array([each["picked"] for each in found.rates])
    return picked * min(system.channels / (counts @ picked), 1) * (1 - 1e-12)


def _affordable(device: DeviceType) -> float:
    assert device.offload
    return min(device.budget / device.offload.power, 1.0) if device.offload.power else 1.0


def _mean_penalties(device: DeviceType, probabilities: np.ndarray) -> np.ndarray:
    """The age is a sample's age plus a geometric number of slots since it was delivered."""
    waits = device.sample_interval.survival()[: int(min(device.sample_lifetime, 10**9))]
    usable = waits.sum() / device.sample_interval.mean
    sample_age = np.average(np.arange(len(waits)), weights=waits)
    delivered = np.minimum(probabilities * device.link.mean * usable, 1 - 1e-16)
    rises = np.diff(np.minimum(device.penalty(_AGES + sample_age), 1e290), prepend=0)
    middles = (_AGES + np.append(0, _AGES[:-1]) - 1) / 2
    return np.exp(np.outer(np.log1p(-delivered), middles)) @ rises
