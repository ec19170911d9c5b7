"""Samples: they arrive now and then, a newer replaces an older, and a job takes the newest."""

from typing import Any

from aoi_gym.kernels import uses
from aoi_gym.kernels.compiling import inlined
from aoi_gym.kernels.draws import SAMPLES, slot_bits, tickets
from aoi_gym.kernels.lanes import gather, lane_numbers, load, store, store_where, where


@inlined
def begin(wider: Any, index: int) -> None:
    """A run starts with a new sample."""
    if wider is not None:
        for block in range(len(wider.origins)):
            store(wider.situations[index, block].sample_cursor, load(wider.origins[block].samples))


@inlined
def take(wider: Any, index: int, block: int, lane: int) -> None:
    """A job that starts takes the newest sample."""
    if wider is None:
        return
    if uses.samples(wider):
        situations = wider.situations[index, block]
        store_where(situations.taken, lane_numbers() == lane, load(situations.sample_age))


@inlined
def age_of_taken(wider: Any, index: int, block: int, elapsed: Any) -> Any:
    """The age of the sample in a job that has had `elapsed` slots."""
    if wider is None:
        return elapsed
    if not uses.samples(wider):
        return elapsed
    return elapsed + load(wider.situations[index, block].taken)


@inlined
def arrive(wider: Any, run: Any, index: int) -> None:
    """A sample comes with the chance that an interval which has lasted so long ends now."""
    if wider is None:
        return
    if not uses.samples(wider):
        return
    bits = slot_bits(wider, run, index, SAMPLES)
    for block in range(len(wider.origins)):
        own, origin = wider.situations[index, block], load(wider.origins[block].samples)
        new = tickets(bits, block) <= gather(wider.sample_tickets, own.sample_cursor)
        store(own.sample_age, where(new, 0, load(own.sample_age) + 1))
        store(own.sample_cursor, origin + load(own.sample_age))
