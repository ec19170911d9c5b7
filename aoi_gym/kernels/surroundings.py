"""Each device's link and harvest: Markov chains that move in every slot, whatever it does."""

from typing import Any

import numpy as np

from aoi_gym.kernels.compiling import inlined
from aoi_gym.kernels.draws import HARVEST_MOVES, LINK_MOVES, open_stream, read_stream, stream_of
from aoi_gym.kernels.lanes import LANES, load
from aoi_gym.kernels.state import HARVEST, LINK


@inlined
def income(wider: Any, index: int, block: int, traits: Any) -> Any:
    """What this slot takes off the debt: the budget, or a battery's harvest."""
    if wider is None:
        return load(traits.budget)
    return load(wider.situations[index, block].income)


@inlined
def begin(wider: Any, run: Any, index: int) -> None:
    """Every chain starts from its stationary law, which is the row after its last state's."""
    if wider is None:
        return
    for device in range(len(wider.chains)):
        own, lane = wider.situations[index, device // LANES], device % LANES
        own.link_stream[lane] = open_stream(run.key, stream_of(LINK_MOVES, device))
        own.harvest_stream[lane] = open_stream(run.key, stream_of(HARVEST_MOVES, device))
        own.link_state[lane] = wider.chains[device, LINK].size
        own.harvest_state[lane] = wider.chains[device, HARVEST].size
    _move(wider, run, index, True, True)


@inlined
def move(wider: Any, run: Any, index: int) -> None:
    if wider is not None:
        _move(wider, run, index, wider.extras[0].links_move, wider.extras[0].harvests_move)


@inlined
def _move(wider: Any, run: Any, index: int, links: bool, harvests: bool) -> None:
    for block in range(wider.situations.shape[1]):
        own = wider.situations[index, block]
        if links:
            _move_block(wider, run.slot, block, LINK, own.link_stream, own.link_state, own.link)
        if harvests:
            streams, states = own.harvest_stream, own.harvest_state
            _move_block(wider, run.slot, block, HARVEST, streams, states, own.income)


@inlined
def _move_block(
    wider: Any, slot: int, block: int, kind: int, streams: Any, states: Any, values: Any
) -> None:
    numbers = wider.chain_numbers
    for lane in range(min(LANES, len(wider.chains) - block * LANES)):
        chain = wider.chains[np.uint64(block * LANES + lane), kind]
        share, row = read_stream(streams[lane], slot), chain.first_move + states[lane] * chain.size
        # Counting rather than searching leaves the processor no branch to guess.
        following, place = np.int64(share >= numbers[np.uint64(row)]), 1
        while place < chain.size - 1:
            following += share >= numbers[np.uint64(row + place)]
            place += 1
        states[lane] = following
        values[lane] = numbers[np.uint64(chain.first_value + following)]
