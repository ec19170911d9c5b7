"""The price index of the base model: a job's weight is the price at which it just pays."""

import math
from typing import NamedTuple

import numpy as np

from aoi_baselines.common.pricing import LEAST_PRICE
from aoi_gym.bounds.tight import TightBound, TightGroup
from aoi_gym.policies import IndexPolicy, Weights
from aoi_gym.scenario import ScenarioLike
from aoi_gym.systems.built_in.devices.base_model import default_limit
from aoi_gym.systems.built_in.devices.features import DeviceType
from aoi_gym.systems.built_in.devices.jobs import Job

_LARGEST = 1e250


class ThresholdParameters(NamedTuple):
    """What the bound cannot tell, because in it nobody ever finds the channels taken."""

    hold: float = 1.2  # the saving, in channel prices, above which a device awaits a channel
    reserve: float = 0.0  # the least bid, in channel prices, that is given a channel
    debt_feedback: float = 0.5  # the share of the energy price that is gone when the debt is zero
    debt_target: float = (
        0.55  # where debt settles, as a share of the most at which both jobs may start
    )
    overshoot: float = 1.0  # how much it counts that a long job lands past the next threshold


def settled_debt(device: DeviceType, solution: TightGroup, debt_target: float) -> float:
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
        return debt_target * min(room, default_limit(device.budget, used))
    return debt_target * max(room, device.debt_limit / 10)


class ThresholdRule(IndexPolicy):
    """Weights from the thresholds' closed form, which the paper's model has."""

    def __init__(
        self, scenario: ScenarioLike, parameters: ThresholdParameters, bound: TightBound
    ) -> None:
        super().__init__(scenario)
        self.parameters = parameters
        devices = (self.system.types[index] for index in self.system.type_of_group)
        self._solutions = dict(zip(devices, bound.groups, strict=True))
        least = LEAST_PRICE * bound.value / max(self.system.channels, 1)
        self._channel_price = max(bound.channel_price, least)

    @property
    def settled_debts(self) -> np.ndarray:
        by_type = [
            settled_debt(each, self._solutions[each], self.parameters.debt_target)
            for each in self.system.types
        ]
        return np.array(by_type)[self.system.type_of]

    def weights(self, device: DeviceType, ages: np.ndarray) -> Weights:
        solution, parameters = self._solutions[device], self.parameters
        price, price_per_debt = self._energy_price(device, solution)
        local, offload = device.jobs
        if local:
            local_cost, local_index = _cost_and_index(
                local, ages, solution.age_cap, parameters.overshoot
            )
            stay = local_index - price * local.energy
            if not offload:
                return Weights(local=stay, local_per_debt=price_per_debt * local.energy)
        assert offload
        time, reserve = offload.channel_time, parameters.reserve * self._channel_price
        offload_cost, offload_index = _cost_and_index(
            offload, ages, solution.age_cap, parameters.overshoot
        )
        send = (offload_index - price * offload.energy) / time - reserve
        send_per_debt = price_per_debt * offload.energy / time
        if not local:
            return Weights(offload=send, offload_per_debt=send_per_debt)
        spared = local.energy - offload.energy
        saving = (local_cost - offload_cost - solution.offload_handicap + price * spared) / time
        hold = parameters.hold * self._channel_price if parameters.hold < math.inf else math.inf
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
        price, debt_feedback = solution.energy_price, self.parameters.debt_feedback
        scale = max(price, LEAST_PRICE * solution.penalty / device.budget)
        return price * (1 - debt_feedback), scale * debt_feedback / settled_debt(
            device, solution, self.parameters.debt_target
        )


def _cost_and_index(
    job: Job, ages: np.ndarray, age_cap: int, overshoot: float
) -> tuple[np.ndarray, np.ndarray]:
    """C(h) = E[F(h + D − 1) − F(D − 1)], and the job's price at which h is the best threshold.

    A job that lands past the threshold is followed at once, so the next starts at S = max(h, D),
    and that price is E[S] E[f(h + D)] − E[C(S)]; without overshoot, S = h. Far beyond any age
    that the bound needs, E[f(h + D)] is held, so that no sum runs over all ages.
    """
    length = job.length
    top = int(max(min(ages[-1], 16 * age_cap), length.most))
    slopes = np.minimum(job.penalty_after(np.arange(top + 1)), _LARGEST)
    costs = np.concatenate([[0.0], np.cumsum(slopes[:-1])])
    late = np.zeros(top + 1)  # P(D > h)
    late[: length.least] = 1
    late[length.least : length.most] = _tail_sums(length.pmf)[1:]
    late *= overshoot
    indices = (np.arange(top + 1) + _tail_sums(late)) * slopes - costs - _tail_sums(late * slopes)
    held = np.minimum(ages, top).astype(np.int64)
    return costs[held] + (ages - held) * slopes[held], indices[held]


def _tail_sums(values: np.ndarray) -> np.ndarray:
    return np.cumsum(values[::-1])[::-1]
