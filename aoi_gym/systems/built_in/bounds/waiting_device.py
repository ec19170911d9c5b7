"""A device of the paper's model that chooses how long each of its jobs waits at the edge."""

from typing import NamedTuple

import numpy as np

from aoi_gym.mdp.process import COST, Prices, Rates, Solution, priced_cost, with_cost
from aoi_gym.systems.built_in.device_mdp.resources import CHANNEL, ENERGY, SERVER
from aoi_gym.systems.built_in.devices.distribution import SlotDistribution
from aoi_gym.systems.built_in.devices.features import DeviceType
from aoi_gym.systems.built_in.devices.jobs import LOCAL, OFFLOAD, WAIT, Job

_MOST_ROUNDS = 40
_RESTART = 1e-10  # a probability, which keeps every policy unichain
_TIE, _ROUNDING = 1e-9, 1e-14  # of the values
_USES = COST, ENERGY, CHANNEL, SERVER


class _Option(NamedTuple):
    """One action, by the idle age from 1 at which it is taken."""

    uses: np.ndarray  # (cap, len(_USES)), until the device is idle again
    slots: np.ndarray
    landing: np.ndarray  # (cap, cap): the probabilities of the next idle age


class WaitingDevice:
    """A slot in the queue counts as `-multiplier` slots of a server. Ages are held at `cap`."""

    def __init__(self, device: DeviceType, cap: int) -> None:
        self.multiplier, self._device, self._cap = 0.0, device, cap
        self._ages = ages = np.arange(1, cap + 1)
        longest = max(delay.most for delay in device.stages if delay)
        self._penalties = device.penalty(np.minimum(np.arange(2 * cap + longest + 1), cap))
        self._sums = np.cumsum(self._penalties) - self._penalties
        idling = self._option(self._penalties[ages], 0, 0, 0, 1, np.eye(cap)[ages.clip(0, cap - 1)])
        self._options = {WAIT: idling}
        if job := device.local:
            delay, landing = job.powered, self._landing(job.powered, 0)
            self._options[LOCAL] = self._option(
                self._during(delay)[ages], job.energy, 0, 0, delay.mean, landing
            )
        if (job := device.offload) and job.edge:
            self._sending = job.powered.capped(cap)
            # By the age at the job's start, and the slots from then until its service begins.
            begins = ages[:, None] + ages
            self._costs = (self._sums[: 2 * cap + 1] + self._during(job.edge))[begins]
            self._costs -= self._sums[ages, None]
            self._served = np.array([self._landing(job.edge, k) for k in ages.tolist()])
        self._values, self._gain = np.zeros(cap), float(self._penalties[cap])

    def _during(self, delay: SlotDistribution) -> np.ndarray:
        """By the age at its start, the mean penalty of a stage."""
        return np.correlate(self._penalties, delay.survival())[: 2 * self._cap + 1]

    def _landing(self, delay: SlotDistribution, before: int) -> np.ndarray:
        return np.bincount(np.minimum(before + delay.slots, self._cap) - 1, delay.pmf, self._cap)

    def _option(self, *parts: np.ndarray | float) -> _Option:
        table = np.empty((self._cap, len(parts) - 1))
        for column, part in zip(table.T, parts, strict=False):
            column[:] = part
        return _Option(table[:, :-1], table[:, -1], np.broadcast_to(parts[-1], (self._cap,) * 2))

    def _offload(self, job: Job, server_price: float) -> _Option:
        """With the best waits by the present values, each chosen when the transmission ends."""
        ages, sending = self._ages, self._sending
        per_slot = self._gain + server_price * self.multiplier
        q_values = self._costs + self._served @ self._values - per_slot * ages
        is_best = q_values <= np.minimum.accumulate(q_values[:, ::-1], axis=1)[:, ::-1]
        if not job.server_time:  # such a job never queues
            is_best[:] = True
        places = np.where(is_best, ages - 1, self._cap)
        chosen = np.minimum.accumulate(places[:, ::-1], axis=1)[:, ::-1][:, sending.slots - 1]
        cells = (ages[:, None] - 1) * self._cap + chosen
        shares = np.broadcast_to(sending.pmf, cells.shape)
        probabilities = np.bincount(cells.ravel(), shares.ravel(), self._cap**2).reshape(
            len(ages), -1
        )
        before = probabilities @ ages
        return self._option(
            (probabilities * self._costs).sum(axis=1),
            job.power * sending.mean,
            sending.mean,
            job.server_time - self.multiplier * (before - sending.mean),
            before + job.server_time,
            probabilities @ self._served,
        )

    def solve(self, prices: Prices) -> Solution:
        weights = np.array([with_cost(prices).get(name, 0.0) for name in _USES])
        # Idling or queueing on at the cap is no better than queueing for ever.
        met: list[Rates] = [{COST: float(self._penalties[self._cap]), SERVER: -self.multiplier}]
        for_ever, dual_bound, rows = priced_cost(met[0], prices), -np.inf, self._ages - 1
        for turn in range(_MOST_ROUNDS):
            if job := self._device.offload:
                self._options[OFFLOAD] = self._offload(job, prices[SERVER])
            uses, slots, landing = map(np.array, zip(*self._options.values(), strict=True))
            q_values = uses @ weights - self._gain * slots + landing @ self._values
            q_values[WAIT, -1], size = np.inf, float(np.abs(self._values).max())
            # Any values give a bound, as no action takes less than a slot.
            slack = min(float((q_values.min(axis=0) - self._values).min()), 0.0)
            dual_bound = max(dual_bound, self._gain + slack - _ROUNDING * size)
            if turn and -slack <= _TIE * size:
                break
            best = q_values.argmin(axis=0), rows
            balance = np.eye(self._cap) - (1 - _RESTART) * landing[best]
            balance[:, 0] = slots[best]  # the value of age 1 is 0, which makes room for the rates
            solution = np.linalg.solve(balance, uses[best])
            met.append(dict(zip(_USES, solution[0].tolist(), strict=True)))
            self._values = solution @ weights
            self._gain, self._values[0] = float(self._values[0]), 0.0
        return Solution(met, min(dual_bound, for_ever))
