"""The weights by which devices trade at the tight bound's prices."""

import math
from typing import NamedTuple

import numpy as np

from aoi_gym.bounds.tight import TightBound, TightGroup, tight_bound
from aoi_gym.policies import IndexPolicy, Weights
from aoi_gym.scenario import ScenarioLike
from aoi_gym.scenario.system import DeviceType, EnergyMode, Job, default_limit

LEAST_PRICE = 0.1  # of the penalty per unit of a resource, which can be short without a price
_LARGEST = 1e250


class Terms(NamedTuple):
    """What the bound cannot tell, because in it nobody ever finds the channels taken."""

    patience: float = 1.2  # the saving, in channel prices, above which a device awaits a channel
    reserve: float = 0.0  # the least bid, in channel prices, that is given a channel
    stiffness: float = 0.5  # the share of the energy price that is gone when the debt is zero
    depth: float = 0.55  # where debt settles, as a share of the most at which both jobs may start
    caution: float = 1.0  # how much it counts that a long job lands past the next threshold


def settled_debt(device: DeviceType, solution: TightGroup, depth: float) -> float:
    """The debt at which a device's energy has the bound's price."""
    if math.isinf(device.budget):
        return 0.0
    room = device.debt_limit - max(job.reserve for job in device.jobs if job)
    # A limit that is sized for a job which is never run would take ages to grow into.
    rates = solution.local_rate, solution.offload_rate
    used = [job for job, rate in zip(device.jobs, rates, strict=True) if job and rate > 0]
    if not device.battery and device.debt_limit == default_limit(
        device.budget, [job for job in device.jobs if job]
    ):
        return depth * min(room, default_limit(device.budget, used))
    return depth * max(room, device.debt_limit / 10)


class PriceRule(IndexPolicy):
    """The price index with given terms."""

    def __init__(
        self,
        scenario: ScenarioLike,
        terms: Terms,
        energy: EnergyMode = "mask",
        bound: TightBound | None = None,
    ) -> None:
        super().__init__(scenario, energy)
        self._terms = terms
        bound = bound or tight_bound(self.scenario)
        devices = (self.system.types[index] for index in self.system.type_of_group)
        self._solutions = dict(zip(devices, bound.groups, strict=True))
        floor = LEAST_PRICE * bound.value / max(self.system.channels, 1)
        self._channel_price = max(bound.channel_price, floor)

    @property
    def terms(self) -> Terms:
        return self._terms

    @property
    def settled_debts(self) -> np.ndarray:
        by_type = [
            settled_debt(each, self._solutions[each], self._terms.depth)
            for each in self.system.types
        ]
        return np.array(by_type)[self.system.type_of]

    def weights(self, device: DeviceType, ages: np.ndarray) -> Weights:
        solution, terms = self._solutions[device], self._terms
        price, price_per_debt = self._energy_price(device, solution)
        local, offload = device.jobs
        if local:
            local_cost, local_worth = _cost_and_worth(local, ages, solution.age_cap, terms.caution)
            stay = local_worth - price * local.energy
            if not offload:
                return Weights(local=stay, local_per_debt=price_per_debt * local.energy)
        assert offload
        time, reserve = offload.channel_time, terms.reserve * self._channel_price
        offload_cost, offload_worth = _cost_and_worth(
            offload, ages, solution.age_cap, terms.caution
        )
        send = (offload_worth - price * offload.energy) / time - reserve
        send_per_debt = price_per_debt * offload.energy / time
        if not local:
            return Weights(offload=send, offload_per_debt=send_per_debt)
        spared = local.energy - offload.energy
        saving = (local_cost - offload_cost - solution.offload_handicap + price * spared) / time
        hold = terms.patience * self._channel_price if terms.patience < math.inf else math.inf
        return Weights(
            local=stay,
            offload=send,
            local_per_debt=price_per_debt * local.energy,
            offload_per_debt=send_per_debt,
            saving=saving - reserve,
            saving_per_debt=-price_per_debt * spared / time,
            hold=max(hold - reserve, 0.0),
        )

    def _energy_price(self, device: DeviceType, solution: TightGroup) -> tuple[float, float]:
        """The price without debt, and its rise for each unit of debt."""
        if math.isinf(device.budget):
            return 0.0, 0.0
        price, stiffness = solution.energy_price, self._terms.stiffness
        scale = max(price, LEAST_PRICE * solution.penalty / device.budget)
        return price * (1 - stiffness), scale * stiffness / settled_debt(
            device, solution, self._terms.depth
        )


def _cost_and_worth(
    job: Job, ages: np.ndarray, age_cap: int, caution: float
) -> tuple[np.ndarray, np.ndarray]:
    """C(h) = E[F(h + D − 1) − F(D − 1)], and the job's price at which h is the best threshold.

    A job that lands past the threshold is followed at once, so the next starts at S = max(h, D),
    and that price is E[S] E[f(h + D)] − E[C(S)]; without caution, S = h. Far beyond any age
    that the bound needs, E[f(h + D)] is held, so that no sum runs over all ages.
    """
    law = job.length
    top = int(max(min(ages[-1], 16 * age_cap), law.most))
    slopes = np.minimum(job.penalty_after(np.arange(top + 1)), _LARGEST)
    costs = np.concatenate([[0.0], np.cumsum(slopes[:-1])])
    late = np.zeros(top + 1)  # P(D > h)
    late[: law.least] = 1
    late[law.least : law.most] = _tail_sums(law.pmf)[1:]
    late *= caution
    worths = (np.arange(top + 1) + _tail_sums(late)) * slopes - costs - _tail_sums(late * slopes)
    held = np.minimum(ages, top).astype(np.int64)
    return costs[held] + (ages - held) * slopes[held], worths[held]


def _tail_sums(values: np.ndarray) -> np.ndarray:
    return np.cumsum(values[::-1])[::-1]
