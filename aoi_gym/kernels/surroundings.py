"""Each device's link and harvest: Markov chains that move in every slot, whatever it does."""

from typing import Any

from aoi_gym.kernels.compiling import inlined
from aoi_gym.kernels.draws import HARVEST_MOVES, LINK_MOVES, slot_bits, tickets
from aoi_gym.kernels.lanes import gather, load, store, where

LINK, HARVEST = range(2)


@inlined
def income(wider: Any, index: int, block: int, traits: Any) -> Any:
    """What this slot takes off the debt: the budget, or a battery's harvest."""
    if wider is None:
        return load(traits.budget)
    return load(wider.situations[index, block].income)


@inlined
def begin(wider: Any, run: Any, index: int) -> None:
    if wider is None:
        return
    for block in range(len(wider.origins)):
        own, origins = wider.situations[index, block], wider.origins[block]
        store(own.link_state, load(origins.link) - 1)
        store(own.harvest_state, load(origins.harvest) - 1)
        drawn = tickets(slot_bits(wider, run, index, LINK_MOVES), block)
        store(own.link, _next_in_tables(wider, origins.link, own.link_state, drawn))
        drawn = tickets(slot_bits(wider, run, index, HARVEST_MOVES), block)
        store(own.income, _next_in_tables(wider, origins.harvest, own.harvest_state, drawn))


@inlined
def move(wider: Any, run: Any, index: int) -> None:
    if wider is None:
        return
    if wider.extras[0].links_move:
        bits = slot_bits(wider, run, index, LINK_MOVES)
        for block in range(len(wider.origins)):
            own, first = wider.situations[index, block], wider.origins[block].link
            drawn = tickets(bits, block)
            store(own.link, _next(wider, block, LINK, first, own.link_state, drawn))
    if wider.extras[0].harvests_move:
        bits = slot_bits(wider, run, index, HARVEST_MOVES)
        for block in range(len(wider.origins)):
            own, first = wider.situations[index, block], wider.origins[block].harvest
            drawn = tickets(bits, block)
            store(own.income, _next(wider, block, HARVEST, first, own.harvest_state, drawn))


@inlined
def _next(wider: Any, block: int, chain: int, first_states: Any, states: Any, drawn: Any) -> Any:
    """Move the states on, and return their values."""
    if not len(wider.pairs):
        return _next_in_tables(wider, first_states, states, drawn)
    pair, first = wider.pairs[block, chain], load(first_states)
    second = drawn > where(load(states) > first, load(pair.after_second), load(pair.after_first))
    store(states, where(second, first + 1, first))
    return where(second, load(pair.second), load(pair.first))


@inlined
def _next_in_tables(wider: Any, first_states: Any, states: Any, drawn: Any) -> Any:
    following = load(first_states)
    for last_tickets in wider.chain_tickets:
        following = where(drawn > gather(last_tickets, states), following + 1, following)
    store(states, following)
    return gather(wider.chain_values, states)
