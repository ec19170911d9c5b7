"""How finely a device of the wider model is described, within a limit on the work."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from aoi_gym.bounds import situations
from aoi_gym.scenario.law import Law
from aoi_gym.scenario.system import DeviceType

MOST_WORK = 8e7  # products of sixteen lanes in one evaluation of a policy: a tenth of a second
_MOST_ROUNDED_DEBTS = 48
_UNNOTICED = 1e-6  # a tail that no figure shows
_RARE_JOB = 1e-5
_UNNOTICED_ENERGY = 1e-4  # of a job's


@dataclass(frozen=True)
class Detail:
    """Anything less than the defaults lowers the bound a little, and keeps it valid."""

    tail: float = 1e-9  # of the delays, which are cut short there
    sample_tail: float = 1e-7  # of the samples, whose further ageing is forgiven
    resolution: int = 64  # of the beliefs about a hidden link
    debt_step: float | None = None  # None: a battery is a budget of its mean harvest
    samples: bool = True
    whole_overdraft: bool = False  # rather than at most a quarter of the battery

    def shortened(self, law: Law | None) -> Law | None:
        return law and law.capped(law.quantile(1 - self.tail))

    def oldest_sample(self, device: DeviceType) -> int:
        return situations.oldest_sample(device, self.sample_tail) if self.samples else 0

    def rounds_battery(self, device: DeviceType) -> bool:
        """Whether the battery is rounded or left out, so that its mean harvest must be kept to."""
        return bool(device.battery) and self.debt_step != (device.energy_step or 0)

    def overdraft(self, device: DeviceType) -> float:
        """How far past the battery a debt is followed. The rest is forgiven."""
        if self.whole_overdraft:
            return situations.deepest_overdraft(device, self.tail)
        return min(situations.deepest_overdraft(device, _RARE_JOB), device.debt_limit / 4)

    def sizes(self, device: DeviceType) -> tuple[int, int, int]:
        """The states of the link, the sample and the battery."""
        links = situations.count_link_states(device.link, self.resolution)
        batteries = 1
        if self.debt_step:
            debts = situations.count_debts(device, self.debt_step, self.overdraft(device))
            batteries = debts * situations.count_harvests(device.harvest)
        return links, self.oldest_sample(device) + 1, batteries

    def work(self, device: DeviceType, cap: int) -> float:
        links, samples, batteries = self.sizes(device)
        count = float(links * samples * batteries)
        branches = min(links, len(device.link.values)) * min(samples, 2)
        branches *= min(batteries, len(device.harvest.values))
        computing, sending, at_edge = (
            law.quantile(1 - self.tail) if law else 0 for law in device.stages
        )
        steps = cap * (2 + sending * device.is_lossy)
        steps += samples * (computing + sending) + (samples + sending) * at_edge
        return steps * count * (1 + branches) * (1 + count / 8) + count**3 / 8

    def omissions(self, device: DeviceType) -> list[str]:
        """In words, what makes a bound at this detail noticeably coarser than it could be."""
        words = []
        if self.tail > _UNNOTICED:
            words.append(f"the longest {self.tail:.2%} of delays are cut short")
        if device.awaits_samples and not self.samples:
            words.append("a fresh sample is always there")
        elif self.oldest_sample(device) < situations.oldest_sample(device, _UNNOTICED * 10):
            words.append(f"no sample counts as older than {self.oldest_sample(device)} slots")
        if device.link.inferred and self.resolution < 16:
            words.append(f"beliefs about the link are multiples of 1/{self.resolution}")
        if self.rounds_battery(device):
            rounded = "the battery's energies are rounded in its favour"
            words.append(
                rounded if self.debt_step else "the battery is a budget of its mean harvest"
            )
        if self.debt_step:
            overdraft = self.overdraft(device)
            if situations.forgiven_energy(device, overdraft) > _UNNOTICED_ENERGY:
                words.append(f"no job overdraws the battery by more than {overdraft:g}")
        return words


def finest_detail(device: DeviceType, cap: int) -> Detail | None:
    """None if even the paper's model of this device is too much work for the general solver."""
    return next((each for each in _ladder(device) if each.work(device, cap) <= MOST_WORK), None)


def _ladder(device: DeviceType) -> Iterator[Detail]:
    """From the finest down. When a part is left out, the others get their detail back."""
    step = device.battery and device.energy_step
    steps = [step] if step else []
    if device.battery and (not step or device.battery / step > _MOST_ROUNDED_DEBTS):
        steps.append(device.battery / _MOST_ROUNDED_DEBTS)
    whole = [Detail(debt_step=each) for each in steps] or [Detail()]
    _, samples, batteries = replace(whole[-1], sample_tail=1e-2).sizes(device)
    partial = [Detail(), replace(whole[-1], samples=False)]
    bare = Detail(samples=False)
    for parts in (*whole, *(partial if batteries > samples else partial[::-1]), bare):
        yield parts
        for tail, sample_tail, resolution in _COARSENINGS:
            yield replace(parts, tail=tail, sample_tail=sample_tail, resolution=resolution)
    yield replace(bare, tail=1e-4, resolution=1)


_COARSENINGS = (
    (1e-6, 1e-6, 64),
    (1e-6, 1e-5, 32),
    (1e-6, 1e-3, 16),
    (1e-4, 1e-2, 8),
    (1e-3, 5e-2, 4),
)
