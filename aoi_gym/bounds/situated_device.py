"""One device of the wider model at given prices: its best policy, by policy iteration."""

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from aoi_gym.bounds import situations
from aoi_gym.bounds.columns import Prices, Rates
from aoi_gym.bounds.detail import Detail
from aoi_gym.errors import PenaltyOverflowError
from aoi_gym.kernels import sweeping
from aoi_gym.kernels.lanes import WIDE_LANES
from aoi_gym.kernels.state import LOCAL, OFFLOAD, WAIT
from aoi_gym.scenario.law import Law
from aoi_gym.scenario.system import DeviceType

_MOST_ROUNDS = 60
# The chance of starting afresh after a job, without which a policy could have several long runs.
_RESTART = 1e-10
_ROUNDING = 1e-11
_SLOTS = len(Rates._fields)  # the lane after those of the rates
_PENALTY, _AT_CAP = map(Rates._fields.index, ("penalty", "at_cap"))
_NO_DELAY = Law.of(np.zeros(1), np.ones(1))


class Levels(NamedTuple):
    """What a situation's four indices stand for, in their order."""

    link: np.ndarray
    sample_age: np.ndarray
    harvest: np.ndarray
    debt: np.ndarray


class Situations(NamedTuple):
    """A device's link, sample and battery as one chain."""

    levels: Levels
    values: Levels  # the same by situation
    moves: list[sparse.csr_array]  # in the order of `sweeping.Dynamics`

    @classmethod
    def of(cls, device: DeviceType, detail: Detail, rounding: situations.Rounding) -> "Situations":
        links = situations.link_states(device.link, detail.resolution, rounding)
        oldest = detail.oldest_sample(device)
        samples = situations.sample_moves(device.sample_interval, oldest)
        battery = situations.NO_BATTERY
        if detail.debt_step:
            overdraft = detail.overdraft(device)
            battery = situations.battery_states(device, detail.debt_step, overdraft, rounding)
        levels = Levels(links.success, np.arange(oldest + 1), battery.harvests, battery.debts)
        kinds = [(links.moves, action) for action in (WAIT, LOCAL, OFFLOAD)]
        kinds += [(links.arriving, OFFLOAD), (links.failing, OFFLOAD)]
        moves = [
            sparse.kron(sparse.kron(link, samples), battery.moves[a], "csr") for link, a in kinds
        ]
        for each in moves:
            each.eliminate_zeros()
        values = Levels(*(each.ravel() for each in np.meshgrid(*levels, indexing="ij")))
        return cls(levels, values, moves)

    def allowed(self, device: DeviceType, cap: int) -> np.ndarray:
        """(cap + 1, situations, 3)."""
        ages, (_, sample_ages, _, debts) = np.arange(cap + 1)[:, None], self.values
        usable = ((sample_ages < ages) | (ages == cap)) & (sample_ages < device.sample_lifetime)
        allowed = np.zeros((*usable.shape, 3), bool)
        allowed[..., WAIT] = True
        for action, job in enumerate(device.jobs, LOCAL):
            if job:
                affordable = debts + job.reserve <= device.debt_limit * (1 + 1e-7)
                allowed[..., action] = usable & (affordable | (not device.battery))
        return allowed


def _packed(moves: sparse.csr_array) -> sweeping.Moves:
    starts, targets = moves.indptr.astype(np.int64), moves.indices.astype(np.uint32)
    return sweeping.Moves(starts, targets, moves.data.astype(float))


class SituatedDevice:
    """Ages are held at `cap`, where a job may start whatever the sample's age.

    `policy[age, situation]` is the latest that was found, and the start of the next search.
    """

    def __init__(
        self,
        device: DeviceType,
        cap: int,
        detail: Detail,
        rounding: situations.Rounding = "favourable",
    ) -> None:
        self.device, self.cap, self.detail = device, cap, detail
        chain = Situations.of(device, detail, rounding)
        self.levels, success = chain.levels, chain.values.link
        self.allowed = chain.allowed(device, cap)
        laws = [detail.shortened(law) or _NO_DELAY for law in device.stages]
        self._dynamics = sweeping.Dynamics._make(
            [
                *map(_packed, chain.moves),
                *(np.pad(law.pmf, (law.least, 0)) for law in laws),
                chain.values.sample_age,
                int(min(self.levels.sample_age[-1], device.sample_lifetime - 1)),
                self._penalties(success, *laws),
            ]
        )
        self._sums = self._rate_sums(success, *laws)
        self.size = size = len(success)
        shapes = ((cap + 1, size), (cap + 1, size), (2, size), (3,))
        self._room = tuple(np.zeros((*shape, WIDE_LANES)) for shape in shapes)
        self.policy = np.where(self.allowed[..., LOCAL], LOCAL, WAIT)
        self.policy[self.allowed[..., OFFLOAD]] = OFFLOAD
        self._evaluated: tuple[Rates, np.ndarray] | None = None

    def _penalties(self, success: np.ndarray, local: Law, sent: Law, edge: Law) -> np.ndarray:
        whole = sent.plus(edge)
        values = self.device.penalty(np.arange(self.cap + 1 + max(local.most, whole.most)))
        if not values[-1] < 1e280:
            raise PenaltyOverflowError(
                "the penalty overflows at the ages that this system forces; use a flatter penalty"
            )

        def during(law: Law) -> np.ndarray:
            return np.correlate(values, law.chances_of_more())[: self.cap + 1, None]

        offload = success * during(whole) + (1 - success) * during(sent)
        return np.stack(
            np.broadcast_arrays(values[: self.cap + 1, None], during(local), offload), 2
        )

    def _rate_sums(self, success: np.ndarray, local: Law, sent: Law, edge: Law) -> sweeping.Sums:
        """Lanes for the fields of `Rates`, and then for the slots."""
        computing, sending = (job.power if job else 0.0 for job in self.device.jobs)
        served = success * edge.mean
        by_action = {
            WAIT: {"slots": 1.0},
            LOCAL: {"slots": local.mean, "energy": computing * local.mean, "local": 1.0},
            OFFLOAD: {"slots": sent.mean + served, "energy": sending * sent.mean, "offload": 1.0}
            | {"channel": sent.mean, "server": served},
        }
        choice, at_cap = np.zeros((2, len(success), 3, WIDE_LANES))
        for action, uses in by_action.items():
            for name, use in uses.items():
                choice[:, action, (*Rates._fields, "slots").index(name)] = use
        at_cap[..., _AT_CAP] = choice[..., _SLOTS]
        return sweeping.Sums(np.eye(WIDE_LANES)[_PENALTY], choice, at_cap)

    def _sweep(
        self,
        sums: sweeping.Sums,
        boundary: np.ndarray,
        choices: sweeping.Choices = sweeping.NO_CHOICES,
    ) -> tuple[np.ndarray, int]:
        """`boundary` and the one returned are (3 × situations, WIDE_LANES)."""
        found = np.zeros((3, self.size, WIDE_LANES))
        given = boundary.reshape(found.shape)
        changes = sweeping.sweep(
            self._dynamics, sums, given, self.policy, choices, self._room, found
        )
        return found.reshape(boundary.shape), changes

    def _evaluate(self) -> tuple[Rates, np.ndarray]:
        """The policy's rates, and the boundary's value for each of them."""
        if self._evaluated:
            return self._evaluated
        blank = np.zeros((3 * self.size, WIDE_LANES))
        totals = self._sweep(self._sums, blank)[0]
        jobs = [(self.policy[1:] == job).any(axis=0) for job in (LOCAL, OFFLOAD)]
        used = np.flatnonzero(np.concatenate([np.ones(self.size, bool), *jobs]))
        nothing = sweeping.Sums(*map(np.zeros_like, self._sums))
        parts = []
        for some in np.split(used, range(WIDE_LANES, len(used), WIDE_LANES)):
            boundary = blank.copy()
            boundary[some, np.arange(len(some))] = 1
            parts.append(self._sweep(nothing, boundary)[0][:, : len(some)])
        leads_to = (1 - _RESTART) * np.hstack(parts)
        # Values are counted from the mean of those that a job lands in, and the rates come last.
        balance = np.zeros((len(used) + 1,) * 2)
        balance[:-1, :-1] = np.eye(len(used)) - leads_to[used]
        balance[:-1, -1] = totals[used, _SLOTS]
        balance[-1, :-1] = (used >= self.size) | (len(used) == self.size)
        given = np.vstack([totals[used, :_SLOTS], np.zeros(_SLOTS)])
        *values, rates = linalg.lu_solve(linalg.lu_factor(balance), given)
        boundary = totals[:, :_SLOTS] - np.outer(totals[:, _SLOTS], rates) + leads_to @ values
        self._evaluated = Rates(*np.maximum(rates, 0).tolist()), boundary
        return self._evaluated

    def _priced(self, weights: Rates) -> tuple[sweeping.Sums, np.ndarray]:
        """Sums and a boundary whose first lane holds the policy's values, at these weights."""
        (rates, boundary), lanes = self._evaluate(), np.outer(weights, np.eye(WIDE_LANES)[0])
        choice = self._sums.choice[..., : _SLOTS + 1] @ np.vstack([lanes, -np.array(rates) @ lanes])
        return sweeping.Sums(lanes[_PENALTY], choice, 0 * choice), boundary @ lanes

    def worths(self, weights: Rates) -> np.ndarray:
        """(cap + 1, situations, 3): each choice's cost at these weights, if `policy` follows."""
        worths = np.zeros(self.allowed.shape)
        self._sweep(*self._priced(weights), sweeping.Choices(worths, np.zeros_like(self.allowed)))
        return worths

    def cheapest(self, prices: Prices) -> tuple[list[Rates], float]:
        """The policies met on the way to the best, which is last, and a floor under its cost."""
        weights, met = prices.weights(), []
        choices = sweeping.Choices(np.zeros(self.allowed.shape), self.allowed)
        for _ in range(_MOST_ROUNDS):
            met.append(self._evaluate()[0])
            sums, boundary = self._priced(weights)
            found, changes = self._sweep(sums, boundary, choices)
            gain = float(np.dot(weights, met[-1]))
            # Any values give a floor: no policy gains more on them in a slot than in one crossing.
            slack = min(float((found - boundary + _ROUNDING * np.abs(boundary))[:, 0].min()), 0.0)
            if changes:
                self._evaluated = None
            if not changes or -slack <= 1e-10 * gain:
                break
        return met, gain + slack

    def rebuilt(
        self, rounding: situations.Rounding = "favourable", cap: int | None = None
    ) -> "SituatedDevice":
        """A new problem of the same device, which starts from this one's policy."""
        other = SituatedDevice(self.device, cap or self.cap, self.detail, rounding)
        policy = self.policy[np.minimum(np.arange(other.cap + 1), self.cap)]
        allowed = np.take_along_axis(other.allowed, policy[..., None], 2)[..., 0]
        other.policy = np.where(allowed, policy, WAIT)
        return other
