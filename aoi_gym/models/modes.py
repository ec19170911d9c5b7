"""A choice of ways to transmit: power levels, distinct channels, or links that conflict."""

from collections.abc import Iterator
from typing import NamedTuple

import aoi_gym


class State(NamedTuple):
    age: int = 1


class Mode(NamedTuple):
    success: float  # the probability that a transmission arrives
    uses: dict[str, float]


class Modes(aoi_gym.DeviceModel):
    """Each mode is an action that sends a fresh sample in one slot."""

    modes: dict[str, Mode]
    weight: float = 1.0  # the cost of a slot of age
    max_age: int = 200

    start = State()

    @property
    def actions(self) -> tuple[str, ...]:
        return "wait", *self.modes

    @property
    def caps(self) -> dict[str, int]:
        return {"age": self.max_age}

    def cost(self, state: State, action: str) -> float:
        return self.weight * state.age

    def uses(self, state: State, action: str) -> dict[str, float]:
        return {} if action == "wait" else self.modes[action].uses

    def step(self, state: State, action: str) -> Iterator[tuple[float, State]]:
        success = 0 if action == "wait" else self.modes[action].success
        yield success, State(age=1)
        yield 1 - success, State(age=state.age + 1)

    def collided(self, state: State, action: str) -> Iterator[tuple[float, State]]:
        return self.step(state, "wait")
