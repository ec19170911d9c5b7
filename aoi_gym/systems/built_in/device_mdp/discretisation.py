"""How finely a device is described. `docs/bounds.md` shows why each step keeps a bound valid."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from aoi_gym.core.fields import exceeds
from aoi_gym.systems.built_in.devices.distribution import SlotDistribution
from aoi_gym.systems.built_in.devices.features import DeviceType
from aoi_gym.systems.built_in.devices.penalties import PenaltyKind
from aoi_gym.systems.built_in.devices.processes import Chain

_UNNOTICED_TAIL = 1e-6
_UNNOTICED_BELIEFS = 16
_DELAY_VALUES = 1024


@dataclass(frozen=True)
class Discretisation:
    """The defaults lose nothing that a figure shows, if a battery's energies share a step."""

    ages: int | None = None  # the nodes of an `AgeGrid`; None for every age
    focus: tuple[float, ...] = ()  # the ages up to which they are close, the usual one first
    debts: int | None = None  # a battery's levels; None for every step, and 0 for a mere budget
    beliefs: int = 64  # about a hidden link are multiples of 1 / this
    delay_tail: float = 1e-9  # where delays are cut short
    sample_tail: float = 1e-7  # where a sample stops ageing
    samples: bool = True
    fading: bool = True  # rather than a link that is always at its best
    favourable: bool = True  # a bound rounds in the device's favour, and a policy without bias

    def shortened(self, device: DeviceType) -> list[SlotDistribution | None]:
        """The device's stages, with their tails cut."""
        return [
            delay and _shortened(delay, device.penalty, self.delay_tail) for delay in device.stages
        ]

    def thinned(self, device: DeviceType) -> list[SlotDistribution | None]:
        return [delay and delay.thinned(_DELAY_VALUES) for delay in self.shortened(device)]

    def link(self, device: DeviceType) -> Chain:
        return device.link if self.fading else Chain.constant(device.link.values.max())

    def oldest_sample(self, device: DeviceType) -> int:
        """The last age of a sample that is told apart."""
        delay = device.sample_interval
        if not (self.samples and device.awaits_samples):
            return 0
        if not delay.is_geometric:
            return cut_point(delay, device.penalty, min(self.sample_tail, 1e-9)) - 1
        # Arrivals that have no memory go on as they are, however early older samples are lumped.
        oldest = max(cut_point(delay, device.penalty, self.sample_tail) - 1, 1)
        return int(min(oldest, device.sample_lifetime))

    def debt_levels(self, device: DeviceType) -> np.ndarray:
        """Rising from 0, to as far past the battery as a long job can overdraw it."""
        step, deepest = self.debt_step(device), self._deepest_debt(device)
        if not step:
            return np.zeros(1)
        if self.favourable or step == device.energy_step:
            return step * np.arange(self.count_debts(device))
        return _graded_debts(device, deepest, self.debts or 0)

    def count_debts(self, device: DeviceType) -> int:
        step = self.debt_step(device)
        return int(self._deepest_debt(device) / step * (1 + 1e-12)) + 1 if step else 1

    def follows_battery(self, device: DeviceType) -> bool:
        """Whether the charge is part of the state."""
        return self.debt_step(device) is not None

    def has_exact_battery(self, device: DeviceType) -> bool:
        """Whether the states alone keep a battery within its harvest, so that it needs no price."""
        if not device.can_owe:
            return True
        is_rounded = self.debt_step(device) != (device.energy_step or 0)
        return not is_rounded and not self._cuts_delays(device)

    def debt_step(self, device: DeviceType) -> float | None:
        """The mean distance between levels; None if the charge is not part of the state."""
        if not device.can_run_down or self.debts == 0:
            return None
        if self.debts is None:
            return device.energy_step
        least = self._deepest_debt(device) / (self.debts - 1)
        if device.energy_step and not exceeds(least, device.energy_step):
            return device.energy_step
        if not self.favourable:
            return least
        # A slot of the cheaper job is then not rounded at all. Any longer step would make it free.
        power = min(job.power for job in device.jobs if job and job.power)
        parts = int(power / least * (1 + 1e-12))
        return power / parts if parts else None

    def _deepest_debt(self, device: DeviceType) -> float:
        jobs = zip(device.jobs, self.shortened(device), strict=False)
        overdraft = max(
            job.power * delay.most - job.reserve for job, delay in jobs if job and delay
        )
        return device.debt_limit + max(overdraft, 0)

    def _cuts_delays(self, device: DeviceType) -> bool:
        fine = replace(self, delay_tail=_UNNOTICED_TAIL).shortened(device)
        pairs = zip(self.shortened(device), fine, strict=True)
        return any(own and other and own.most < other.most for own, other in pairs)

    def omissions(self, device: DeviceType, cap: int) -> list[str]:
        """In words, what makes a solution noticeably coarser than it could be."""
        words = []
        if self.ages and self.ages < cap:
            words.append(f"ages are followed on a grid of {self.ages} points")
        if self._cuts_delays(device):
            words.append(f"up to {self.delay_tail:.2%} of the delays are cut short")
        if any(
            delay and delay.thinned(_DELAY_VALUES) is not delay for delay in self.shortened(device)
        ):
            words.append(f"a delay is rounded down to one of {_DELAY_VALUES:,} values")
        if self.fading and device.link.inferred and self.beliefs < _UNNOTICED_BELIEFS:
            words.append(f"beliefs about the link are multiples of 1/{self.beliefs}")
        if (step := self.debt_step(device)) and step != device.energy_step:
            rounded = f"rounded up to steps of {step:.3g}"
            words.append(f"the charge is {rounded if self.favourable else 'followed on a grid'}")
        return words + self.parts_left_out(device)

    def parts_left_out(self, device: DeviceType) -> list[str]:
        has_battery = device.can_run_down
        parts = {
            "a fresh sample is always there": device.awaits_samples and not self.samples,
            "the link is always at its best": device.link.varies and not self.fading,
            "the battery is a budget of its mean harvest": has_battery
            and not self.follows_battery(device),
        }
        return [words for words, left_out in parts.items() if left_out]


@lru_cache(maxsize=256)
def _shortened(delay: SlotDistribution, penalty: PenaltyKind, tail: float) -> SlotDistribution:
    return delay.capped(cut_point(delay, penalty, tail))


@lru_cache(maxsize=256)
def cut_point(delay: SlotDistribution, penalty: PenaltyKind, tail: float) -> int:
    """The delay past which lie a share `tail` of the draws, and next to none of their penalty."""
    costs = delay.pmf * np.minimum(penalty(math.ceil(2 * delay.mean) + delay.slots), 1e290)
    by_cost = SlotDistribution.of(delay.slots, costs) if costs.any() else delay
    return max(delay.quantile(1 - tail), by_cost.quantile(1 - 30 * tail))


def _graded_debts(device: DeviceType, deepest: float, count: int) -> np.ndarray:
    """Close where the battery is nearly empty, and with the last debt that allows each job."""
    ceilings = [device.debt_limit - job.reserve for job in device.jobs if job and job.power]
    empty = max(0.0, *ceilings)
    near = 4 * min(job.energy for job in device.jobs if job and job.power)
    above, below = np.log1p(np.array([empty, deepest - empty]) / near)
    steps = np.linspace(-above, below, count)
    levels = empty + np.sign(steps) * near * np.expm1(np.abs(steps))
    levels[0] = 0
    for ceiling in ceilings:
        if ceiling > levels[1] / 2:
            levels[1 + np.abs(levels[1:] - ceiling).argmin()] = ceiling
    return np.unique(levels)
