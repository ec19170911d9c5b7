"""Each device's link and harvest: Markov chains that move in every slot, whatever it does."""

from typing import Any

from aoi_gym.kernels.compiling import inlined
from aoi_gym.kernels.draws import HARVEST_MOVES, LINK_MOVES, tickets
from aoi_gym.kernels.lanes import gather, load, store, where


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
    _move(wider, run, index, True, True)


@inlined
def move(wider: Any, run: Any, index: int) -> None:
    if wider is not None:
        _move(wider, run, index, wider.extras[0].links_move, wider.extras[0].harvests_move)


@inlined
def _move(wider: Any, run: Any, index: int, links: bool, harvests: bool) -> None:
    for block in range(len(wider.origins)):
        own, origins = wider.situations[index, block], wider.origins[block]
        if links:
            drawn = tickets(run, LINK_MOVES, block)
            store(own.link, _next_values(wider, origins.link, own.link_state, drawn))
        if harvests:
            drawn = tickets(run, HARVEST_MOVES, block)
            store(own.income, _next_values(wider, origins.harvest, own.harvest_state, drawn))


@inlined
def _next_values(wider: Any, first_states: Any, states: Any, drawn: Any) -> Any:
    following = load(first_states)
    for last_tickets in wider.chain_tickets:
        following = where(drawn > gather(last_tickets, states), following + 1, following)
    store(states, following)
    return gather(wider.chain_values, states)
