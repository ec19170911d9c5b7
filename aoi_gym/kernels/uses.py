"""What a world has any use for. Many wider ones lack local jobs or energy, and skip that work."""

from typing import Any

from aoi_gym.kernels.compiling import inlined
from aoi_gym.kernels.state import ABSENT


@inlined
def local_jobs(wider: Any) -> bool:
    if wider is None:
        return True
    return wider.extras[0].computes


@inlined
def energy(wider: Any) -> bool:
    if wider is None:
        return True
    return wider.extras[0].spends


@inlined
def debt_limits(wider: Any) -> bool:
    if wider is None:
        return True
    return wider.extras[0].limited


@inlined
def samples(wider: Any) -> bool:
    return wider.extras[0].sample_age != ABSENT
