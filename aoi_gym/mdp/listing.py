"""Listing the states that can be reached, from a rule that gives each one's choices."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy import sparse

from aoi_gym import progress
from aoi_gym.errors import BoundError
from aoi_gym.mdp.process import DecisionProcess

State = TypeVar("State", bound=Hashable)


class TooManyStatesError(BoundError):
    """A process has more states than it may."""


class Choice(NamedTuple):
    """One slot of one action."""

    action: int
    successors: Iterable[tuple[float, Any]]  # each with its probability
    amounts: Mapping[str, float]


def list_process(
    start: Mapping[State, float], choices: Callable[[State], Iterable[Choice]], most_states: int
) -> tuple[DecisionProcess, list[State]]:
    """The process, and what its states are. Outcomes of probability 0 are left out."""
    states = list(start)
    numbers = {state: number for number, state in enumerate(states)}
    pairs: list[tuple[int, int]] = []
    amounts, transitions = [], []
    for number, state in enumerate(states):  # grows as further states are reached
        if len(states) > most_states:
            raise TooManyStatesError(f"there are more than {most_states:,} states")
        for action, successors, own in choices(state):
            for probability, successor in successors:
                if probability > 0:
                    if numbers.setdefault(successor, len(states)) == len(states):
                        states.append(successor)
                    transitions.append((probability, len(pairs), numbers[successor]))
            pairs.append((number, action))
            amounts.append(own)
        if number % 4096 == 0:
            progress.step()
    probabilities, rows, targets = zip(*transitions, strict=True)
    owners, actions = np.array(pairs).T
    process = DecisionProcess(
        owners,
        actions,
        sparse.csr_array((probabilities, (rows, targets)), (len(pairs), len(states))),
        {name: np.array([own[name] for own in amounts], float) for name in amounts[0]},
        np.ones(len(pairs)),
        np.pad(list(start.values()), (0, len(states) - len(start))),
    )
    return process, states
