"""Which work a world needs. Many of the extended model lack local jobs or energy."""

from aoi_gym.core.jit.compiling import inlined
from aoi_gym.systems.built_in.engine.kernels.state import ABSENT, Extended


@inlined
def local_jobs(extended: Extended | None) -> bool:
    if extended is None:
        return True
    return extended.needs[0].local_jobs


@inlined
def energy(extended: Extended | None) -> bool:
    if extended is None:
        return True
    return extended.needs[0].energy


@inlined
def debt_limits(extended: Extended | None) -> bool:
    if extended is None:
        return True
    return extended.needs[0].debt_limits


@inlined
def samples(extended: Extended) -> bool:
    return extended.rows[0].sample_age != ABSENT
