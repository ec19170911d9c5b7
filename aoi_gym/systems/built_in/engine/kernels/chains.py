"""Each device's link and harvest: Markov chains that move in every slot, whatever it does."""

import numpy as np

from aoi_gym.core.jit.compiling import inlined
from aoi_gym.core.jit.lanes import Vector, gather, load, store, where
from aoi_gym.core.kernels.draws import uniform_integers
from aoi_gym.systems.built_in.engine.kernels.draws import HARVEST_MOVES, LINK_MOVES, slot_bits
from aoi_gym.systems.built_in.engine.kernels.state import Extended, Parameters, Run

LINK, HARVEST = range(2)


@inlined
def income(extended: Extended | None, index: int, block: int, parameters: Parameters) -> Vector:
    """What this slot takes off the debt: the budget, or a battery's harvest."""
    if extended is None:
        return load(parameters.budget)
    return load(extended.states[index, block].income)


@inlined
def begin(extended: Extended | None, run: Run, index: int) -> None:
    if extended is None:
        return
    for block in range(len(extended.origins)):
        own, origins = extended.states[index, block], extended.origins[block]
        store(own.link_state, load(origins.link) - 1)
        store(own.harvest_state, load(origins.harvest) - 1)
        drawn = uniform_integers(slot_bits(extended, run, index, LINK_MOVES), block)
        store(own.link, _next_in_tables(extended, origins.link, own.link_state, drawn))
        drawn = uniform_integers(slot_bits(extended, run, index, HARVEST_MOVES), block)
        store(own.income, _next_in_tables(extended, origins.harvest, own.harvest_state, drawn))


@inlined
def move(extended: Extended | None, run: Run, index: int) -> None:
    if extended is None:
        return
    if extended.needs[0].link_chains:
        bits = slot_bits(extended, run, index, LINK_MOVES)
        for block in range(len(extended.origins)):
            own, first = extended.states[index, block], extended.origins[block].link
            drawn = uniform_integers(bits, block)
            store(own.link, _next(extended, block, LINK, first, own.link_state, drawn))
    if extended.needs[0].harvest_chains:
        bits = slot_bits(extended, run, index, HARVEST_MOVES)
        for block in range(len(extended.origins)):
            own, first = extended.states[index, block], extended.origins[block].harvest
            drawn = uniform_integers(bits, block)
            store(own.income, _next(extended, block, HARVEST, first, own.harvest_state, drawn))


@inlined
def _next(
    extended: Extended,
    block: int,
    chain: int,
    first_states: np.ndarray,
    states: np.ndarray,
    drawn: Vector,
) -> Vector:
    """Move the states on, and return their values."""
    if not len(extended.short_chains):
        return _next_in_tables(extended, first_states, states, drawn)
    pair, first = extended.short_chains[block, chain], load(first_states)
    second = drawn > where(load(states) > first, load(pair.after_second), load(pair.after_first))
    store(states, where(second, first + 1, first))
    return where(second, load(pair.second), load(pair.first))


@inlined
def _next_in_tables(
    extended: Extended, first_states: np.ndarray, states: np.ndarray, drawn: Vector
) -> Vector:
    following = load(first_states)
    for highest_draws in extended.chain_draws:
        following = where(drawn > gather(highest_draws, states), following + 1, following)
    store(states, following)
    return gather(extended.chain_values, states)
