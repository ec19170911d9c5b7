"""Samples: they arrive now and then, a newer replaces an older, and a job takes the newest."""

from typing import Any

from aoi_gym.kernels import uses
from aoi_gym.kernels.compiling import inlined
from aoi_gym.kernels.draws import SAMPLES, tickets
from aoi_gym.kernels.lanes import gather, load, store, where


@inlined
def begin(wider: Any, index: int) -> None:
    """A run starts with a new sample."""
    if wider is not None:
        for block in range(len(wider.origins)):
            store(wider.situations[index, block].sample_cursor, load(wider.origins[block].samples))


@inlined
def age_of_taken(wider: Any, index: int, block: int, elapsed: Any) -> Any:
    """The age of the sample in a job that has had `elapsed` slots. It took it in the first."""
    if wider is None:
        return elapsed
    if not uses.samples(wider):
        return elapsed
    situations = wider.situations[index, block]
    taken = where(elapsed == 1, load(situations.sample_age), load(situations.taken))
    store(situations.taken, taken)
    return elapsed + taken


@inlined
def arrive(wider: Any, run: Any, index: int) -> None:
    """A sample comes with the chance that an interval which has lasted so long ends now."""
    if wider is None:
        return
    if not uses.samples(wider):
        return
    for block in range(len(wider.origins)):
        own, origin = wider.situations[index, block], load(wider.origins[block].samples)
        drawn = tickets(wider.streams[index, SAMPLES], run.slot, block)
        new = drawn <= gather(wider.sample_tickets, own.sample_cursor)
        store(own.sample_age, where(new, 0, load(own.sample_age) + 1))
        store(own.sample_cursor, origin + load(own.sample_age))
