"""What makes a gap meaningless or misleading, however well the bound is solved."""

import math
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

from aoi_gym.core.errors import BoundError, InfiniteMeanError, PenaltyOverflowError
from aoi_gym.core.fields import exceeds
from aoi_gym.core.notes import Note
from aoi_gym.systems.built_in.device_mdp.divergence import cause_of_divergence
from aoi_gym.systems.built_in.keys import BuiltInKeys
from aoi_gym.systems.built_in.system import System, system_of

REMEDY = "Report percentiles of the age instead, or use a flatter penalty"


def _divergence(scenario: BuiltInKeys, moment: int) -> str | None:
    system = system_of(scenario)
    for device, group in zip(system.types, system.first_groups, strict=True):
        is_known = not (system.surroundings or device.link.replay or device.harvest.replay)
        if cause := is_known and cause_of_divergence(device, moment):
            square = "the square of " if moment == 2 else ""
            return (
                f"{square}the penalty of {scenario.group_names[group]} grows with the age at least "
                f"as fast as the probability of {cause} falls"
            )
    return None


def require_known_surroundings(system: System) -> None:
    if system.surroundings:
        raise BoundError(
            "the surroundings are set by a Python function, whose distribution is unknown"
        )


def require_finite_mean(scenario: BuiltInKeys) -> None:
    if reason := _divergence(scenario, 1):
        raise InfiniteMeanError(f"every policy's mean penalty is infinite, as {reason}. {REMEDY}")


@contextmanager
def blaming_infinite_mean(scenario: BuiltInKeys) -> Iterator[None]:
    """Where a solver fails on a scenario whose mean is infinite, that is the reason to give."""
    try:
        yield
    except (BoundError, PenaltyOverflowError):
        require_finite_mean(scenario)
        raise


def variance_notes(scenario: BuiltInKeys) -> list[str]:
    if not (reason := _divergence(scenario, 2)):
        return []
    return [
        f"Every policy's penalty has an infinite variance, as {reason}. Runs then tend to read too "
        "low, and their intervals cannot be trusted."
    ]


def sampling_notes(system: System) -> list[str]:
    """Where samples come at a pace of their own, and the devices cannot keep in step with it."""
    return [*_meeting_notes(system), *_in_flight_notes(system)]


def _in_flight_notes(system: System) -> list[str]:
    """A network's latency is no service time: real packets follow each other on their way."""
    for device in system.types:
        interval = device.sample_interval.mean
        latency = device.offload.length.mean if device.offload else 0
        if device.awaits_samples and exceeds(latency, interval):
            text = (
                f"An offload takes {latency:,.6g} slots on average, and a sample "
                f"comes every {interval:,.6g}. A device has one update in flight, and holds its "
                "channel throughout transmit_delay. A real sender with several packets in flight "
                "can have a lower age than this bound."
            )
            return [Note(text, "updates in flight")]
    return []


def _meeting_notes(system: System) -> list[str]:
    """Regular samples all begin in a run's first slot, and meet again and again."""
    senders: Counter[int] = Counter()
    for device, count in zip(system.types, system.type_counts.tolist(), strict=True):
        senders[device.sample_interval.period] += count if device.offload else 0
    meeting = max(
        sum(count for other, count in senders.items() if math.gcd(period, other) > 1)
        for period in senders
    )
    if meeting <= min(system.channels, system.edge_servers or math.inf):
        return []
    text = (
        f"The samples of {meeting:,} devices are in step, so they all want to be served at once. "
        "The tight bound lets them take turns for nothing, and even the best policy may be far "
        "above it."
    )
    return [Note(text, "samples in step")]
