"""One slot of device models: `grant` settles what each device does, and `advance` does it."""

import numpy as np

from aoi_gym.jit.compiling import inlined
from aoi_gym.jit.lanes import (
    LANES,
    LaneMask,
    Vector,
    block_and_lane,
    convert,
    count_lanes,
    gather,
    list_lanes,
    load,
    store,
    store_where,
    where,
)
from aoi_gym.simulator.kernels import draws
from aoi_gym.simulator.kernels import model_resources as resources
from aoi_gym.simulator.kernels.model_state import (
    ALL_LANES,
    FORBIDDEN,
    NOTHING_MORE,
    CellTables,
    ModelWorld,
)


@inlined
def affordable(
    world: ModelWorld, admission: np.ndarray, index: int, block: int, cells: Vector
) -> LaneMask:
    """The devices whose debts let them take these cells."""
    found = ALL_LANES
    for budget in range(len(admission)):
        # As an observation has it, so that masks follow from observations.
        debt = convert(load(world.debts[index, budget, block]), np.float32)
        deep = debt > load(admission[budget, block])
        if deep:
            found &= ~deep | (debt <= gather(world.tables.ceilings[budget], cells))
    return found


@inlined
def may_take(
    world: ModelWorld, admission: np.ndarray, index: int, block: int, cells: Vector
) -> LaneMask:
    allowed = gather(world.needs.of_cell, cells) > FORBIDDEN
    return allowed & affordable(world, admission, index, block, cells)


@inlined
def serve_fallbacks(world: ModelWorld, index: int) -> int:
    """Returns the closed resources, and marks a run whose fallbacks do not fit."""
    closed = resources.serve_bases(world.needs, world.states[index], world.free)
    if len(world.needs.held):
        world.runs[index].overloaded = resources.overloaded(world.free)
    return closed


@inlined
def grant(world: ModelWorld, index: int) -> tuple[int, int]:
    """Turn `world.asked` into the run's `taken`. Returns the denied and the forbidden requests."""
    needs, width, waiting, forbidden = world.needs, world.tables.width, 0, 0
    for block in range(len(world.asked)):
        states = load(world.states[index, block])
        cells = states * width + load(world.asked[block])
        need = gather(needs.of_cell, cells)
        may = (need > FORBIDDEN) & affordable(world, world.admission, index, block, cells)
        at_once, fallbacks = (
            may & (need == NOTHING_MORE),
            resources.base_cells(needs, width, states),
        )
        store(world.taken[index, block], where(at_once, cells, fallbacks))
        store(world.asked[block], cells)
        list_lanes(world.queue, waiting, may & ~at_once, block * LANES)
        waiting += count_lanes(may & ~at_once)
        forbidden += LANES - count_lanes(may)
    closed = serve_fallbacks(world, index)
    if needs.lets_go and not world.runs[index].overloaded:
        waiting, closed = _grant_together(world, index, waiting)
    denied = forbidden + waiting - _grant_in_random_order(world, index, waiting, closed)
    world.runs[index].denied += denied
    world.runs[index].forbidden += forbidden
    return denied, forbidden


@inlined
def _need_of(world: ModelWorld, device: int) -> int:
    block, lane = block_and_lane(device)
    return world.needs.of_cell[np.uint64(world.asked[block, lane])]


@inlined
def _give(world: ModelWorld, index: int, device: int) -> None:
    block, lane = block_and_lane(device)
    store_where(world.taken[index, block], 1 << np.int64(lane), load(world.asked[block]))


@inlined
def _grant_together(world: ModelWorld, index: int, waiting: int) -> tuple[int, int]:
    """Grant all requests if they fit together, and else those that only let go of resources.

    Returns how many still wait, and the closed resources.
    """
    needs, queue = world.needs, world.queue
    for turn in range(waiting):
        resources.take(needs, _need_of(world, queue[turn]), world.free, 0)
    all_fit, left = not resources.overloaded(world.free), 0
    closed = resources.serve_bases(needs, world.states[index], world.free)
    for turn in range(waiting):
        need = _need_of(world, queue[turn])
        if all_fit or resources.only_lets_go(needs, need):
            closed = resources.take(needs, need, world.free, closed)
            _give(world, index, queue[turn])
        else:
            queue[left] = queue[turn]
            left += 1
    return left, closed


@inlined
def _grant_in_random_order(world: ModelWorld, index: int, waiting: int, closed: int) -> int:
    """Shuffle the queue only as far as some resource is open. Returns how many were granted."""
    needs, queue, run, granted = world.needs, world.queue, world.runs[index], 0
    for turn in range(waiting):
        if closed == resources.all_closed(needs):
            break
        place = np.uint64(turn + draws.draw_place(run.key, run.slot, turn, waiting - turn))
        device = queue[place]
        queue[place] = queue[turn]
        need = _need_of(world, device)
        if not needs.wanted[np.uint64(need)] & closed and resources.fits(needs, need, world.free):
            closed = resources.take(needs, need, world.free, closed)
            _give(world, index, device)
            granted += 1
    return granted


@inlined
def advance(world: ModelWorld, index: int) -> None:
    """Let every device of a run take its cell."""
    run, tables, tally = world.runs[index], world.tables, world.tally
    if len(world.logged_cells):
        _log(world, index)
    if len(tally.visits):
        _count(world, index)
    bits = draws.random_bits(draws.shared_stream(run.key, draws.OUTCOMES), run.slot)
    for block in range(len(world.asked)):
        cells = load(world.taken[index, block])
        for budget in range(len(tables.budgets)):
            use, debts = gather(tables.uses[budget], cells), world.debts[index, budget, block]
            debt = load(debts) - load(tables.budgets[budget, block]) + use
            store(debts, where(debt > 0.0, debt, 0.0))
            if len(tally.visits):
                _add(tally.spent[index, budget, block], use)
        outcomes = _outcomes(tables, cells, draws.uniform_integers(bits, block))
        store(world.states[index, block], gather(tables.targets, outcomes))
    run.slot += 1


@inlined
def _outcomes(tables: CellTables, cells: Vector, drawn: Vector) -> Vector:
    """Most cells have one or two, so only a draw beyond those takes a binary search."""
    low = gather(tables.first_outcome, cells)
    low = where(drawn > gather(tables.highest_draws, low), low + 1, low)
    further = drawn > gather(tables.highest_draws, low)
    if further:
        high = where(further, gather(tables.first_outcome, cells + 1) - 1, low)
        while low < high:
            middle = (low + high) >> 1
            beyond = drawn > gather(tables.highest_draws, middle)
            low, high = where(beyond, middle + 1, low), where(beyond, high, middle)
    return low


@inlined
def _add(sums: np.ndarray, amounts: Vector) -> None:
    store(sums, load(sums) + amounts)


@inlined
def _count(world: ModelWorld, index: int) -> None:
    tables, visits = world.tables, world.tally.visits[index]
    taken = world.taken[index].reshape(-1)
    for device in range(len(tables.first_visit)):
        visits[np.uint64(tables.first_visit[device] + taken[device])] += 1
    for budget in range(len(world.admission)):
        for block in range(len(world.asked)):
            debt = convert(load(world.debts[index, budget, block]), np.float32)
            if debt > load(world.admission[budget, block]):
                _count_held_back(world, index)
                return


@inlined
def _count_held_back(world: ModelWorld, index: int) -> None:
    tables, sums = world.tables, world.tally.held_back[index]
    for block in range(len(world.asked)):
        first, held = load(world.states[index, block]) * tables.width, 0
        for action in range(tables.width):
            held |= ~affordable(world, world.admission, index, block, first + action)
        _add(sums[0, block], where(held, convert(1.0, np.float64), 0.0))
        _add(sums[1, block], where(held, gather(tables.costs, world.taken[index, block]), 0.0))


@inlined
def _log(world: ModelWorld, index: int) -> None:
    place = world.runs[index].slot % len(world.logged_cells)
    for block in range(len(world.asked)):
        store(world.logged_cells[place, index, block], load(world.taken[index, block]))
        for budget in range(len(world.admission)):
            debts = load(world.debts[index, budget, block])
            store(world.logged_debts[place, index, budget, block], debts)
