"""Samples: they arrive now and then, a newer replaces an older, and a job takes the newest."""

from aoi_gym.core.jit.compiling import inlined
from aoi_gym.core.jit.lanes import Vector, gather, lane_numbers, load, store, store_where, where
from aoi_gym.core.kernels.draws import uniform_integers
from aoi_gym.systems.built_in.engine.kernels import needs
from aoi_gym.systems.built_in.engine.kernels.draws import SAMPLES, slot_bits
from aoi_gym.systems.built_in.engine.kernels.state import Extended, Run


@inlined
def begin(extended: Extended | None, index: int) -> None:
    """A run starts with a new sample."""
    if extended is not None:
        for block in range(len(extended.origins)):
            store(
                extended.states[index, block].sample_cursor, load(extended.origins[block].samples)
            )


@inlined
def take(extended: Extended | None, index: int, block: int, lane: int) -> None:
    """A job that starts takes the newest sample."""
    if extended is None:
        return
    if needs.samples(extended):
        features = extended.states[index, block]
        store_where(features.taken, lane_numbers() == lane, load(features.sample_age))


@inlined
def age_of_taken(extended: Extended | None, index: int, block: int, elapsed: Vector) -> Vector:
    """The age of the sample in a job that has had `elapsed` slots."""
    if extended is None:
        return elapsed
    if not needs.samples(extended):
        return elapsed
    return elapsed + load(extended.states[index, block].taken)


@inlined
def arrive(extended: Extended | None, run: Run, index: int) -> None:
    """A sample comes with the probability that an interval which has lasted so long ends now."""
    if extended is None:
        return
    if not needs.samples(extended):
        return
    bits = slot_bits(extended, run, index, SAMPLES)
    for block in range(len(extended.origins)):
        own, origin = extended.states[index, block], load(extended.origins[block].samples)
        new = uniform_integers(bits, block) <= gather(extended.sample_draws, own.sample_cursor)
        store(own.sample_age, where(new, 0, load(own.sample_age) + 1))
        store(own.sample_cursor, origin + load(own.sample_age))
