"""Naming the field that keeps a model's states from being finite."""

import heapq
from collections.abc import Sequence
from typing import Any

from aoi_gym.core.errors import InputError
from aoi_gym.core.limits import MAX_MODEL_STATES, MAX_UNCAPPED_VALUES
from aoi_gym.systems.tabular.modelling.asking import Questioner

_FRUITLESS_STEPS = 500  # without a new value, after which a search gives up


def require_bounded(asked: Questioner, states: Sequence[Any]) -> None:
    """Refuse a field without a cap that takes too many values, among these states or beyond."""
    for place, name in enumerate(asked.fields):
        if name in asked.caps:
            continue
        values = {state[place] for state in states}
        for sign in (1, -1):
            _follow(asked, states, place, sign, values)
        if len(values) > MAX_UNCAPPED_VALUES:
            low, high = min(values), max(values)
            remedy = f'give it a cap, as in `caps = {{"{name}": 200}}`'
            if high - low < len(values) - 1:
                remedy = "round it to a few levels in `step`, and give it a cap if it grows"
            elif -low > high:
                remedy = "let `allowed` rule out what takes it too low, or hold it in `step`"
            raise InputError(
                f"{asked.name}: the field {name} seems to have no end, as it takes more than "
                f"{MAX_UNCAPPED_VALUES:,} values, from {low:g} to {high:g}; {remedy}"
            )


def _follow(
    asked: Questioner, states: Sequence[Any], place: int, sign: int, values: set[float]
) -> None:
    """Add the values that a best-first search meets, which goes deep far sooner than a listing."""
    first = max(reversed(states), key=lambda state: sign * state[place])
    frontier, seen, fruitless = [(0.0, 0, first)], {first}, 0
    while frontier and fruitless < _FRUITLESS_STEPS and len(values) <= MAX_UNCAPPED_VALUES:
        fruitless += 1
        for choice in asked.choices(heapq.heappop(frontier)[-1]):
            for _, state in choice.successors:
                if state not in seen:
                    seen.add(state)
                    heapq.heappush(frontier, (-sign * state[place], -len(seen), state))
                    fruitless *= state[place] in values
                    values.add(state[place])


def too_many_states(asked: Questioner, states: Sequence[Any]) -> InputError:
    counts = {name: len({each[n] for each in states}) for n, name in enumerate(asked.fields)}
    ranked = sorted(counts, key=lambda name: -counts[name])
    return InputError(
        f"{asked.name} has more than {MAX_MODEL_STATES:,} states, the limit. The values of its "
        f"fields number {', '.join(f'{counts[name]:,} for {name}' for name in ranked)}; give "
        f"{ranked[0]} a lower cap or fewer levels"
    )
