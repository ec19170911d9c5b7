"""One slot of device models: `grant` settles what each device does, and `advance` does it."""

import numpy as np

from aoi_gym.core.jit.compiling import inlined
from aoi_gym.core.jit.lanes import (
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
    where,
)
from aoi_gym.core.kernels import draws
from aoi_gym.systems.tabular.engine.kernels import resources
from aoi_gym.systems.tabular.engine.kernels.collisions import collide
from aoi_gym.systems.tabular.engine.kernels.state import (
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
    if len(world.needs.held) and not world.collisions.by_contention:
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
        at_once = may if world.collisions.by_contention else may & (need == NOTHING_MORE)
        fallbacks = resources.base_cells(needs, width, states)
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
    world.taken[index, block, lane] = world.asked[block, lane]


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
    needs, granted = world.needs, 0
    if needs.only:
        granted = resources.count_fitting(needs, world.free, waiting)
        for turn in range(granted):
            _give(world, index, _next_in_queue(world, index, turn, waiting))
        return granted
    for turn in range(waiting):
        if closed == resources.all_closed(needs):
            break
        device = _next_in_queue(world, index, turn, waiting)
        need = _need_of(world, device)
        if not needs.wanted[np.uint64(need)] & closed and resources.fits(needs, need, world.free):
            closed = resources.take(needs, need, world.free, closed)
            _give(world, index, device)
            granted += 1
    return granted


@inlined
def _next_in_queue(world: ModelWorld, index: int, turn: int, waiting: int) -> int:
    """A step of the Fisher–Yates shuffle."""
    queue, run = world.queue, world.runs[index]
    place = np.uint64(turn + draws.draw_place(run.key, run.slot, turn, waiting - turn))
    device = queue[place]
    queue[place] = queue[turn]
    return device


@inlined
def advance(world: ModelWorld, index: int) -> None:
    """Let every device of a run take its cell."""
    run, tables, tally = world.runs[index], world.tables, world.tally
    collide(world, index)
    if len(world.logged_cells):
        _log(world, index)
    if len(tally.visits):
        _count(world, index)
    bits = draws.random_bits(draws.shared_stream(run.key, draws.OUTCOMES), run.slot)
    for block in range(len(world.asked)):
        store(world.asked[block], draws.uniform_integers(bits, block))
    for budget in range(len(tables.budgets)):
        for block in range(len(world.asked)):
            use = gather(tables.uses[budget], world.taken[index, block])
            debts = world.debts[index, budget, block]
            debt = load(debts) - load(tables.budgets[budget, block]) + use
            store(debts, where(debt > 0.0, debt, 0.0))
            if len(tally.visits):
                _add(tally.spent[index, budget, block], use)
    taken, states = world.taken[index].flat, world.states[index].flat
    drawn, hit = world.asked.flat, world.collisions.hit[index].flat
    for device in range(len(tables.first_visit)):
        cell = taken[device] + hit[device] * len(tables.costs)
        states[device] = _next_state(tables, np.uint32(cell), drawn[device])
    run.slot += 1


@inlined
def _next_state(tables: CellTables, cell: np.uint32, drawn: int) -> int:
    """Most cells have one outcome or two, so only a draw beyond those takes a binary search."""
    own = tables.branches[cell]
    if drawn <= own.second_draw:
        return own.first + (own.second - own.first) * (drawn > own.first_draw)
    low, count = (
        tables.first_outcome[cell],
        tables.first_outcome[cell + 1] - tables.first_outcome[cell],
    )
    while count > 1:
        half = count >> 1
        low += half * (drawn > tables.highest_draws[np.uint32(low + half - 1)])
        count -= half
    return tables.targets[np.uint32(low)]


@inlined
def _add(sums: np.ndarray, amounts: Vector) -> None:
    store(sums, load(sums) + amounts)


@inlined
def _count(world: ModelWorld, index: int) -> None:
    tables, visits = world.tables, world.tally.visits[index]
    taken, hit = world.taken[index].flat, world.collisions.hit[index].flat
    for device in range(len(tables.first_visit)):
        place = tables.first_visit[device] + taken[device] + hit[device] * (len(visits) >> 1)
        visits[np.uint64(place)] += 1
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
        hit = load(world.collisions.hit[index, block])
        store(world.collisions.logged[place, index, block], hit)
        for budget in range(len(world.admission)):
            debts = load(world.debts[index, budget, block])
            store(world.logged_debts[place, index, budget, block], debts)
