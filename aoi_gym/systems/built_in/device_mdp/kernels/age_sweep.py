"""One device's values, from its oldest age down to its youngest.

An idle device is at an age and in an exogenous state: its link, sample and battery. Its age grows
until a job lands, so all values follow in one sweep from those on a *boundary*: the value of a
state once a local job or an offload from it lands, and at the age cap. A sweep carries sixteen
boundaries at once, one in each lane.
"""

from typing import NamedTuple

import numpy as np

from aoi_gym.core.jit.compiling import inlined, kernel
from aoi_gym.core.jit.lanes import Vector, load_wide, store, wide_zeros
from aoi_gym.systems.built_in.devices.jobs import LOCAL, OFFLOAD, WAIT

AT_CAP = WAIT  # a boundary's other two rows are LOCAL and OFFLOAD
_TIE = 1e-11


class SparseRows(NamedTuple):
    """A sparse matrix by rows: the probabilities of the next slot's states."""

    starts: np.ndarray
    targets: np.ndarray
    probabilities: np.ndarray


class Packed(NamedTuple):
    """A device with X exogenous states and the age cap H. A `pmf` starts at 0 slots."""

    waiting: SparseRows
    computing: SparseRows
    sending: SparseRows
    arriving: SparseRows  # a transmission's first slot, with the probability that it will arrive
    failing: SparseRows
    local_pmf: np.ndarray
    transmit_pmf: np.ndarray
    edge_pmf: np.ndarray
    sample_ages: np.ndarray  # (X,)
    oldest_sample: int  # that a job can take
    penalties: np.ndarray  # (H + 1, X, 3): from a choice until the next


class Sums(NamedTuple):
    """What each lane adds up."""

    penalty: np.ndarray  # (WIDE_LANES,): the weight of the penalty
    choice: np.ndarray  # (X, 3, WIDE_LANES): for each choice that is made
    choice_near_cap: np.ndarray  # likewise, and further, from the age `near` on
    choice_at_cap: np.ndarray


class ActionTables(NamedTuple):
    """Both (H + 1, X, 3), or empty for a sweep that only follows the policy."""

    q_values: np.ndarray  # gets the first lane's value of every choice
    allowed: np.ndarray  # the policy takes the best of these on the way


NO_ACTION_TABLES = ActionTables(np.zeros((0, 0, 0)), np.zeros((0, 0, 0), bool))


@inlined
def _mean_next(rows: SparseRows, state: int, values: np.ndarray) -> Vector:
    mean = wide_zeros(np.float64)
    for place in range(rows.starts[state], rows.starts[state + 1]):
        following = load_wide(values[rows.targets[np.uint64(place)]])
        mean = mean + following * rows.probabilities[np.uint64(place)]
    return mean


@inlined
def _add(sums: np.ndarray, weight: float, values: np.ndarray) -> None:
    for state in range(len(sums)):
        store(sums[state], load_wide(sums[state]) + load_wide(values[state]) * weight)


@inlined
def _step_back(rows: SparseRows, values: np.ndarray, earlier: np.ndarray) -> None:
    for state in range(len(values)):
        store(earlier[state], _mean_next(rows, state, values))


@inlined
def _clear(values: np.ndarray) -> None:
    for state in range(len(values)):
        store(values[state], wide_zeros(np.float64))


@inlined
def _spread_losses(
    device: Packed, age: int, values: np.ndarray, lost: np.ndarray, spare: np.ndarray
) -> None:
    """Add the values at `age` to what a lost transmission from each earlier age leads to."""
    cap, after = len(lost) - 1, values
    for slots in range(
        1, len(device.transmit_pmf) if age == cap else min(len(device.transmit_pmf), age)
    ):
        if slots > 1:
            _step_back(device.sending, after, spare[slots % 2])
            after = spare[slots % 2]
        if device.transmit_pmf[slots] > 0:
            for start in range(max(age - slots, 1), cap + 1 if age == cap else age - slots + 1):
                _add(lost[start], device.transmit_pmf[slots], after)


@inlined
def _after_stage(
    rows: SparseRows, pmf: np.ndarray, skip: int, values: np.ndarray, age: int, spare: np.ndarray
) -> None:
    """Put in `spare[0]` the mean value after a stage from `age`, seen from `skip` slots into it."""
    turn = max(len(pmf) - 1 - skip, 0) % 2
    _clear(spare[turn])
    for slots in range(len(pmf) - 1, skip - 1, -1):
        if pmf[slots] > 0:
            _add(spare[turn], pmf[slots], values[min(age + slots, len(values) - 1)])
        if slots > skip:
            _step_back(rows, spare[turn], spare[1 - turn])
            turn = 1 - turn


@inlined
def _land(
    device: Packed,
    first: SparseRows,
    later: SparseRows,
    pmf: np.ndarray,
    values: np.ndarray,
    spare: np.ndarray,
    out: np.ndarray,
) -> None:
    for sample_age in range(device.oldest_sample + 1):
        _after_stage(later, pmf, 1, values, sample_age, spare)
        for state in range(len(out)):
            if device.sample_ages[state] == sample_age:
                store(out[state], _mean_next(first, state, spare[0]))


@inlined
def _until_next_choice(
    device: Packed, lanes: Sums, near: int, age: int, state: int, choice: int
) -> Vector:
    penalty = load_wide(lanes.penalty) * device.penalties[age, state, choice]
    sums = load_wide(lanes.choice[state, choice]) + penalty
    if age >= near:
        sums = sums + load_wide(lanes.choice_near_cap[state, choice])
    if age == len(device.penalties) - 1:
        sums = sums + load_wide(lanes.choice_at_cap[state, choice])
    return sums


@kernel
def sweep(
    device: Packed,
    lanes: Sums,
    near: int,
    boundary: np.ndarray,
    policy: np.ndarray,
    choices: ActionTables,
    room: tuple[np.ndarray, ...],
    found: np.ndarray,
) -> int:
    """Put in `found` the (3, X, WIDE_LANES) boundary that `boundary` leads to under `policy`.

    Returns how many of the policy's choices changed.
    """
    values, lost, spare, options = room
    choosing = len(choices.q_values) > 0
    cap, lossy, changes = len(values) - 1, len(device.failing.probabilities) > 0, 0
    for age in range(cap + 1 if lossy else 0):
        _clear(lost[age])
    _clear(values[cap])
    _add(values[cap], 1.0, boundary[AT_CAP])
    for age in range(cap, 0, -1):
        if lossy and age != cap - 1:  # the cap's values are spread once, at the start
            _spread_losses(device, min(age + 1, cap), values[min(age + 1, cap)], lost, spare)
        now = found[AT_CAP] if age == cap else values[age]
        for state in range(len(now)):
            chosen = policy[age, state]
            for choice in range(0 if choosing else chosen, 3 if choosing else chosen + 1):
                q_value = _until_next_choice(device, lanes, near, age, state, choice)
                if choice == WAIT:
                    q_value = q_value + _mean_next(device.waiting, state, values[min(age + 1, cap)])
                else:
                    q_value = q_value + load_wide(boundary[choice, state])
                if choice == OFFLOAD:
                    q_value = q_value + _mean_next(device.failing, state, lost[age])
                store(options[choice], q_value)
            if choosing:
                changes += _improve(device, age, state, options, policy, choices)
            store(now[state], load_wide(options[policy[age, state]]))

    _land(device, device.computing, device.computing, device.local_pmf, values, spare, found[LOCAL])
    # `lost` is free now, for the values as a job reaches the edge.
    for age in range(1, min(device.oldest_sample + len(device.transmit_pmf), cap + 1)):
        _clear(lost[age])
        _after_stage(device.waiting, device.edge_pmf, 0, values, age, spare)
        _add(lost[age], 1.0, spare[0])
    _land(device, device.arriving, device.sending, device.transmit_pmf, lost, spare, found[OFFLOAD])
    return changes


@inlined
def _improve(
    device: Packed,
    age: int,
    state: int,
    options: np.ndarray,
    policy: np.ndarray,
    choices: ActionTables,
) -> int:
    earlier = best = policy[age, state]
    for choice in range(3):
        choices.q_values[age, state, choice] = options[choice, 0]
        margin = _TIE * (abs(options[best, 0]) + device.penalties[age, state, WAIT])
        if choices.allowed[age, state, choice] and options[choice, 0] < options[best, 0] - margin:
            best = choice
    policy[age, state] = best
    return best != earlier
