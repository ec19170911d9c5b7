"""One device's values, from its oldest age down to its youngest.

An idle device is at an age and in a situation: its link, sample and battery. Its age grows until a
job lands, so all values follow in one sweep from those on a *boundary*: what a situation is worth
once a local job or an offload from it lands, and at the age cap. A sweep carries sixteen
boundaries at once, one in each lane.
"""

from typing import Any, NamedTuple

import numpy as np

from aoi_gym.kernels.compiling import inlined, kernel
from aoi_gym.kernels.lanes import load_wide, store, wide_zeros
from aoi_gym.kernels.state import LOCAL, OFFLOAD, WAIT

AT_CAP = WAIT  # a boundary's other two rows are LOCAL and OFFLOAD
_TIE = 1e-11


class Moves(NamedTuple):
    """A sparse matrix by rows: the chances of the next slot's situations."""

    starts: Any
    targets: Any
    chances: Any


class Dynamics(NamedTuple):
    """A device with X situations and the age cap H. A `pmf` starts at 0 slots."""

    waiting: Moves
    computing: Moves
    sending: Moves
    arriving: Moves  # a transmission's first slot, with the chance that it will arrive
    failing: Moves
    local_pmf: Any
    transmit_pmf: Any
    edge_pmf: Any
    sample_ages: Any  # (X,)
    oldest_sample: int  # that a job can take
    penalties: Any  # (H + 1, X, 3): from a choice until the next


class Sums(NamedTuple):
    """What each lane adds up."""

    penalty: Any  # (WIDE_LANES,): the weight of the penalty
    choice: Any  # (X, 3, WIDE_LANES): for each choice that is made
    choice_near_cap: Any  # likewise, and further, from the age `near` on
    choice_at_cap: Any


class Choices(NamedTuple):
    """Both (H + 1, X, 3), or empty for a sweep that only follows the policy."""

    worths: Any  # gets the first lane's value of every choice
    allowed: Any  # the policy takes the best of these on the way


NO_CHOICES = Choices(np.zeros((0, 0, 0)), np.zeros((0, 0, 0), bool))


@inlined
def _mean_next(moves: Moves, situation: int, values: Any) -> Any:
    mean = wide_zeros(np.float64)
    for place in range(moves.starts[situation], moves.starts[situation + 1]):
        following = load_wide(values[moves.targets[np.uint64(place)]])
        mean = mean + following * moves.chances[np.uint64(place)]
    return mean


@inlined
def _add(sums: Any, weight: float, values: Any) -> None:
    for situation in range(len(sums)):
        store(sums[situation], load_wide(sums[situation]) + load_wide(values[situation]) * weight)


@inlined
def _step_back(moves: Moves, values: Any, earlier: Any) -> None:
    for situation in range(len(values)):
        store(earlier[situation], _mean_next(moves, situation, values))


@inlined
def _clear(values: Any) -> None:
    for situation in range(len(values)):
        store(values[situation], wide_zeros(np.float64))


@inlined
def _spread_losses(device: Dynamics, age: int, values: Any, lost: Any, spare: Any) -> None:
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
def _after_stage(moves: Moves, pmf: Any, skip: int, values: Any, age: int, spare: Any) -> None:
    """Put in `spare[0]` the mean value after a stage from `age`, seen from `skip` slots into it."""
    turn = max(len(pmf) - 1 - skip, 0) % 2
    _clear(spare[turn])
    for slots in range(len(pmf) - 1, skip - 1, -1):
        if pmf[slots] > 0:
            _add(spare[turn], pmf[slots], values[min(age + slots, len(values) - 1)])
        if slots > skip:
            _step_back(moves, spare[turn], spare[1 - turn])
            turn = 1 - turn


@inlined
def _land(
    device: Dynamics, first: Moves, later: Moves, pmf: Any, values: Any, spare: Any, out: Any
) -> None:
    for sample_age in range(device.oldest_sample + 1):
        _after_stage(later, pmf, 1, values, sample_age, spare)
        for situation in range(len(out)):
            if device.sample_ages[situation] == sample_age:
                store(out[situation], _mean_next(first, situation, spare[0]))


@kernel
def sweep(
    device: Dynamics,
    lanes: Sums,
    near: int,
    boundary: Any,
    policy: Any,
    choices: Choices,
    room: Any,
    found: Any,
) -> int:
    """Put in `found` the (3, X, WIDE_LANES) boundary that `boundary` leads to under `policy`.

    Returns how many of the policy's choices changed.
    """
    values, lost, spare, options = room
    choosing = len(choices.worths) > 0
    cap, lossy, changes = len(values) - 1, len(device.failing.chances) > 0, 0
    for age in range(cap + 1 if lossy else 0):
        _clear(lost[age])
    _clear(values[cap])
    _add(values[cap], 1.0, boundary[AT_CAP])
    for age in range(cap, 0, -1):
        if lossy and age != cap - 1:  # the cap's values are spread once, at the start
            _spread_losses(device, min(age + 1, cap), values[min(age + 1, cap)], lost, spare)
        now = found[AT_CAP] if age == cap else values[age]
        for situation in range(len(now)):
            chosen = policy[age, situation]
            for choice in range(0 if choosing else chosen, 3 if choosing else chosen + 1):
                penalty = load_wide(lanes.penalty) * device.penalties[age, situation, choice]
                worth = load_wide(lanes.choice[situation, choice]) + penalty
                if age >= near:
                    worth = worth + load_wide(lanes.choice_near_cap[situation, choice])
                if age == cap:
                    worth = worth + load_wide(lanes.choice_at_cap[situation, choice])
                if choice == WAIT:
                    worth = worth + _mean_next(device.waiting, situation, values[min(age + 1, cap)])
                else:
                    worth = worth + load_wide(boundary[choice, situation])
                if choice == OFFLOAD:
                    worth = worth + _mean_next(device.failing, situation, lost[age])
                store(options[choice], worth)
            if choosing:
                changes += _improve(device, age, situation, options, policy, choices)
            store(now[situation], load_wide(options[policy[age, situation]]))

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
    device: Dynamics, age: int, situation: int, options: Any, policy: Any, choices: Choices
) -> int:
    earlier = best = policy[age, situation]
    for choice in range(3):
        choices.worths[age, situation, choice] = options[choice, 0]
        margin = _TIE * (abs(options[best, 0]) + device.penalties[age, situation, WAIT])
        if (
            choices.allowed[age, situation, choice]
            and options[choice, 0] < options[best, 0] - margin
        ):
            best = choice
    policy[age, situation] = best
    return best != earlier
