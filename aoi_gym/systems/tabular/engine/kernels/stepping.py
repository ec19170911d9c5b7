"""What environments call for device models: actions in, observations out."""

from typing import TypeAlias

import numpy as np

from aoi_gym.core.jit.compiling import inlined, kernel, spliced
from aoi_gym.core.jit.lanes import (
    LANES,
    convert,
    gather,
    lane_numbers,
    load,
    load_from,
    store,
    store_from,
    total,
    where,
)
from aoi_gym.core.kernels.step import (
    BAD_ACTION,
    COST,
    DENIED,
    FORBIDDEN,
    OVERFLOW,
    REWARD,
    STEPPED,
    Actions,
    Masks,
    Observations,
    StepKernels,
)
from aoi_gym.systems.tabular.engine.kernels.state import ModelWorld
from aoi_gym.systems.tabular.engine.kernels.transition import advance, grant, may_take

# The actions, the slots after which a run is skipped, the use that is totalled as the cost, and the
# outputs: the (B, rows × N) observations, (metered uses, B, N) uses and (4, B) totals.
ModelStepArrays: TypeAlias = tuple[Actions, int, int, Observations, np.ndarray, np.ndarray]


@kernel
def step(world: ModelWorld, arrays: ModelStepArrays) -> int:
    """Advance by one slot. The runs' axis may be missing.

    A bad action changes nothing. OVERFLOW means that some run's fallbacks do not fit.
    """
    actions, horizon, energy, obs, uses, totals = arrays
    runs, count = len(world.runs), len(world.tables.action_counts)
    results = obs.reshape(runs, -1), uses.reshape(-1, runs, count), totals.reshape(4, runs)
    batch = (actions.reshape(runs, count), horizon, energy, *results)
    return BAD_ACTION if has_bad_action(world, batch) else step_runs(world, batch, 0, runs)


@spliced
def step_runs(world: ModelWorld, arrays: ModelStepArrays, first: int, last: int) -> int:
    actions, horizon, energy, obs, uses, totals = arrays
    outcome = STEPPED
    for index in range(max(first, 0), last):  # spares a test for negative indices
        if world.runs[index].slot >= horizon:
            continue
        _ask(world, actions, index)
        totals[DENIED, index], totals[FORBIDDEN, index] = grant(world, index)
        if world.runs[index].overloaded:
            outcome = OVERFLOW
            continue
        advance(world, index)
        totals[REWARD, index] = -_total(world, index, world.tables.costs, None)
        # The outputs end at `last`, so that nothing spills into another thread's rows.
        for use in range(len(uses)):
            spent = _total(world, index, world.tables.uses[use], uses[use][:last])
            if use == energy:
                totals[COST, index] = spent
        observe_run(world, index, obs[:last])
    return outcome


@inlined
def _ask(world: ModelWorld, actions: Actions, index: int) -> None:
    count = actions.shape[1]
    for block in range(len(world.asked)):
        asked = convert(load_from(actions, index * count + block * LANES), np.int32)
        store(world.asked[block], where(lane_numbers() < count - block * LANES, asked, 0))


@kernel
def foresee_grants(world: ModelWorld, actions: Actions) -> None:
    """Fill `world.taken` as `step` will."""
    for index in range(len(world.runs)):
        _ask(world, actions, index)
        denied, forbidden = grant(world, index)
        world.runs[index].denied -= denied
        world.runs[index].forbidden -= forbidden


@inlined
def has_bad_action(world: ModelWorld, arrays: ModelStepArrays) -> bool:
    """An action that every device has takes only one quick pass to accept."""
    actions, counts = arrays[0], world.tables.action_counts
    signs, last = 0, counts[0] - 1
    for count in counts:
        last = min(last, count - 1)
    for action in actions.flat:
        signs |= action | (last - action)
    if signs >= 0:
        return False
    signs = 0
    for run, device in np.ndindex(actions.shape):
        signs |= actions[run, device] | (counts[device] - 1 - actions[run, device])
    return signs < 0


@inlined
def _total(world: ModelWorld, index: int, by_cell: np.ndarray, each: np.ndarray | None) -> float:
    """Over the run's latest cells. Row `index` of `each` gets the terms; later rows are spoilt."""
    sums = convert(0.0, np.float64)
    for block in range(len(world.asked)):
        amounts = gather(by_cell, world.taken[index, block])
        sums = sums + amounts
        if each is not None:
            store_from(each, index * each.shape[1] + block * LANES, amounts)
    return total(sums)


@kernel
def observe(world: ModelWorld, obs: Observations) -> None:
    for index in range(len(world.runs)):
        observe_run(world, index, obs)


@inlined
def observe_run(world: ModelWorld, index: int, obs: Observations) -> None:
    """Rows are written in order, as each spills into the next."""
    count, start = len(world.tables.action_counts), index * obs.shape[1]
    shown, debts = world.tables.shown, world.debts[index]
    for field in range(len(shown)):
        for block in range(len(world.asked)):
            store_from(obs, start + block * LANES, gather(shown[field], world.states[index, block]))
        start += count
    for budget in range(len(debts)):
        for block in range(len(world.asked)):
            store_from(obs, start + block * LANES, load(debts[budget, block]))
        start += count


@kernel
def fill_masks(world: ModelWorld, masks: Masks) -> None:
    for index in range(len(world.runs)):
        masks_of_run(world, world.admission, index, masks[index])


@inlined
def masks_of_run(world: ModelWorld, admission: np.ndarray, index: int, masks: np.ndarray) -> None:
    count, width = masks.shape
    for block in range(len(world.asked)):
        first = load(world.states[index, block]) * width
        for action in range(width):
            may = may_take(world, admission, index, block, first + action)
            for lane in range(min(LANES, count - block * LANES)):
                masks[block * LANES + lane, action] = may >> lane & 1


@kernel
def find_states(
    rows: np.ndarray, ranges: np.ndarray, known: np.ndarray, order: np.ndarray, found: np.ndarray
) -> None:
    """Put in the (B, N) `found` a state that each device's (B, fields, N) rows show, or else −1.

    `known` is (fields, states). Within a device's range, `order` sorts the states by their rows.
    """
    for run, device in np.ndindex(found.shape):
        low, high = ranges[device]
        found[run, device] = -1
        while low < high:
            middle, field = (low + high) // 2, 0
            candidate = order[middle]
            while field < len(known) and known[field, candidate] == rows[run, field, device]:
                field += 1
            if field == len(known):
                found[run, device], high = candidate, middle
            elif known[field, candidate] < rows[run, field, device]:
                low = middle + 1
            else:
                high = middle


KERNELS = StepKernels(step, step, has_bad_action, step_runs, ("asked", "queue", "free"))
