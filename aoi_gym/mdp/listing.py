"""Listing the states that can be reached, from a rule that gives each one's choices."""

from array import array
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy import sparse

from aoi_gym.core import progress
from aoi_gym.core.errors import BoundError
from aoi_gym.core.limits import require_memory
from aoi_gym.mdp.process import DecisionProcess

State = TypeVar("State", bound=Hashable)
_FIRST_REVIEW = 12_000  # states
_BYTES_PER_OUTCOME = 100  # with what is made of it later


class TooManyStatesError(BoundError):
    """A process has more states than it may."""


class Choice(NamedTuple):
    """One slot of one action."""

    action: int
    successors: Iterable[tuple[float, Any]]  # each with its probability
    amounts: Mapping[str, float]  # one that is left out is 0


def list_process(
    start: Mapping[State, float],
    choices: Callable[[State], Iterable[Choice]],
    most_states: int,
    review: Callable[[Sequence[State]], None] = lambda states: None,
) -> tuple[DecisionProcess, list[State]]:
    """The process, and what its states are. A pair's outcomes stay in the order given.

    Those of probability 0 are left out, and repeated ones add up. `review` may refuse the states
    so far, whenever they have become many times more, and before they are refused as too many.
    """
    states, next_review = list(start), min(_FIRST_REVIEW, most_states)
    numbers = {state: number for number, state in enumerate(states)}
    owners, actions, ends = array("q"), array("q"), array("q", [0])
    targets, probabilities = array("i"), array("d")
    amounts = defaultdict[str, tuple["array[int]", "array[float]"]](
        lambda: (array("q"), array("d"))
    )
    for number, state in enumerate(states):  # grows as further states are reached
        if len(states) > next_review:
            review(states)
            if len(states) > most_states:
                raise TooManyStatesError(f"there are more than {most_states:,} states")
            next_review = min(4 * len(states), most_states)
        for action, successors, own in choices(state):
            row: dict[int, float] = {}
            for probability, successor in successors:
                if probability > 0:
                    if (target := numbers.setdefault(successor, len(states))) == len(states):
                        states.append(successor)
                    row[target] = row.get(target, 0.0) + probability
            for name, amount in own.items():
                pairs, values = amounts[name]
                pairs.append(len(owners))
                values.append(amount)
            owners.append(number)
            actions.append(action)
            targets.extend(row)
            probabilities.extend(row.values())
            ends.append(len(targets))
        if number % 1024 == 1023:
            progress.step()
            require_memory(_BYTES_PER_OUTCOME * len(targets), "these outcomes", "lower the caps")
    rows = np.array(probabilities), np.array(targets), np.array(ends)
    process = DecisionProcess(
        np.array(owners),
        np.array(actions),
        sparse.csr_array(rows, (len(owners), len(states))),
        {name: np.bincount(*own, len(owners)) for name, own in amounts.items()},
        np.ones(len(owners)),
        np.pad(list(start.values()), (0, len(states) - len(start))),
    )
    return process, states
