"""The price index: devices trade at the tight bound's prices."""

import math
from typing import NamedTuple

import numpy as np

from aoi_gym.bounds.tight import TightGroup, tight_bound
from aoi_gym.policies import IndexPolicy, Weights
from aoi_gym.scenario import ScenarioLike
from aoi_gym.scenario.system import DeviceType, EnergyMode, Job


class Rule(NamedTuple):
    centre: float = 0.4
    slope: float = 1.0
    hold: float = 1.0
    reserve: float = 0.0
    floor: float = 0.1


class PriceIndex(IndexPolicy):
    name = "price-index"

    def __init__(
        self, scenario: ScenarioLike, energy: EnergyMode = "mask", rule: Rule = Rule()
    ) -> None:
        super().__init__(scenario, energy)
        self.rule = rule
        bound = tight_bound(self.scenario)
        self._mu = bound.channel_price
        self._groups = {
            self.system.types[t]: g for t, g in zip(self.system.type_of_group, bound.groups)
        }

    def weights(self, device: DeviceType, ages: np.ndarray) -> Weights:
        g, r = self._groups[device], self.rule
        lam = g.energy_price
        if math.isinf(device.budget):
            base = per = 0.0
        else:
            per = (
                r.slope
                * max(lam, r.floor * g.penalty / device.budget)
                / (r.centre * device.debt_limit)
            )
            base = lam * (1 - r.slope)

        def cw(job: Job):
            m = job.penalty_after(np.arange(ages[-1] + 1))
            m = np.minimum(m, 1e280)
            c = np.concatenate([[0], np.cumsum(m)])
            h = ages.astype(int)
            return c[h], ages * m[h] - c[h]

        l, o = device.jobs
        if l:
            cl, wl = cw(l)
        if o:
            co, wo = cw(o)
        if not o:
            return Weights(local=wl - base * l.energy, local_per_debt=per * l.energy)
        t = o.channel_time
        res = r.reserve * self._mu
        if not l:
            return Weights(
                offload=(wo - base * o.energy) / t - res, offload_per_debt=per * o.energy / t
            )
        de = l.energy - o.energy
        return Weights(
            wl - base * l.energy,
            (wo - base * o.energy) / t - res,
            per * l.energy,
            per * o.energy / t,
            (cl - co - g.offload_edge + base * de) / t - res,
            -per * de / t,
            r.hold * self._mu - res,
        )
