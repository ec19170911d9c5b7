"""The tail of a device's age that no policy can avoid, and when it leaves no finite mean.

If f grows by the factor b in a slot, and no policy can make spells of t slots without an update
rarer than θᵗ, the mean is infinite once b θ ≥ 1. With b² in place of b, so is the variance.
"""

import numpy as np

from aoi_gym.core.fields import ROUNDING
from aoi_gym.mdp.process import Rates
from aoi_gym.mdp.truncation import truncation_error
from aoi_gym.systems.built_in.devices.distribution import SlotDistribution
from aoi_gym.systems.built_in.devices.features import DeviceType
from aoi_gym.systems.built_in.devices.jobs import Job

_MOST_ROUNDS = 2000


def cause_of_divergence(device: DeviceType, moment: int = 1) -> str | None:
    """What makes this moment of the penalty infinite by itself. None if no single thing does."""
    growth = min(device.penalty.growth(), 1e100) ** moment
    if growth == 1:
        return None
    growth *= 1 + ROUNDING
    jobs = [job for job in device.jobs if job]
    if _diverges(device.sample_interval, growth):
        return "a long wait for a sample"
    if device.battery and all(job.power for job in jobs) and growth * _dark_rate(device) >= 1:
        return "a long spell without a harvest"
    quick = [job for job in jobs if not _is_too_slow(job, growth)]
    if not quick:
        return "a long job"
    if quick == [device.offload] and _losses_outlast(device, quick[0].powered, growth):
        return "a long run of losses"
    return None


def outage_ratio(device: DeviceType) -> float:
    """θ, as far as it follows from a wait for a sample, a dark spell or a run of losses alone."""
    delay, link, ratios = device.sample_interval, device.link, [0.0]
    if delay.is_geometric:
        ratios.append(1 - delay.hazards[1])
    if device.battery and all(job.power for job in device.jobs if job):
        ratios.append(_dark_rate(device))
    if not device.local:
        losses = (1 - link.values[:, None]) * link.transitions
        ratios.append(_spectral_radius(losses[np.ix_(link.recurrent, link.recurrent)]))
    return float(max(ratios))


def hidden_by_cap(device: DeviceType, cap: int, rates: Rates) -> float:
    """The device's truncation error."""
    return truncation_error(device.penalty, cap, rates, outage_ratio(device))


def _diverges(delay: SlotDistribution, growth: float) -> bool:
    return delay.is_geometric and growth * (1 - delay.hazards[1]) >= 1


def _is_too_slow(job: Job, growth: float) -> bool:
    return any(_diverges(delay, growth) for delay in (job.powered, job.edge) if delay)


def _spectral_radius(matrix: np.ndarray) -> float:
    return float(np.abs(np.linalg.eigvals(matrix)).max(initial=0))


def _dark_rate(device: DeviceType) -> float:
    dark = device.harvest.recurrent & (device.harvest.values == 0)
    return _spectral_radius(device.harvest.transitions[np.ix_(dark, dark)])


def _losses_outlast(device: DeviceType, delay: SlotDistribution, growth: float) -> bool:
    """Whether they do even for a device that sees its link and picks its moments.

    Let T u be the lesser of waiting, b P u, and sending, E[(1 − p) (b P)ᴰ u]. Any u ≥ 0 other than
    0 with T u ≥ u proves it, and power iteration finds one if there is one.
    """
    link = device.link
    transitions = growth * link.transitions[np.ix_(link.recurrent, link.recurrent)]
    loss = 1 - link.values[link.recurrent]
    power, sending = (
        np.linalg.matrix_power(transitions / growth, delay.least),
        np.zeros_like(transitions),
    )
    with np.errstate(divide="ignore"):
        weights = np.exp(np.minimum(np.log(delay.pmf) + delay.slots * np.log(growth), 600))
    for weight in weights.tolist():
        sending, power = sending + weight * power, power @ transitions / growth
    if delay.most == 1:  # there is nothing to wait for
        return _spectral_radius(loss[:, None] * transitions) >= 1
    values = np.ones(len(transitions))
    for _ in range(_MOST_ROUNDS):
        following = np.minimum(transitions @ values, loss * (sending @ values))
        if not following.any() or (following >= values).all():
            return bool(following.any())
        following = np.where(following > 0, following / following.max() + values, 0)
        values = following / following.max()
    return False
