"""Random access: a device cannot tell a lost transmission from one that collided."""

from collections.abc import Iterator
from typing import NamedTuple

import aoi_gym


class State(NamedTuple):
    age: int = 1
    failures: int = 0  # since the last success


class RandomAccess(aoi_gym.DeviceModel):
    """It sends a fresh sample in one slot, and learns at once whether that arrived."""

    success: float = 1.0  # the probability that a transmission arrives, unless it collides
    max_failures: int = 3  # that it counts
    max_age: int = 1000

    start = State()
    actions = ("wait", "send")

    @property
    def caps(self) -> dict[str, int]:
        return {"age": self.max_age}

    def cost(self, state: State, action: str) -> float:
        return state.age

    def uses(self, state: State, action: str) -> dict[str, float]:
        return {"channel": 1, "energy": 1} if action == "send" else {}

    def step(self, state: State, action: str) -> Iterator[tuple[float, State]]:
        success = self.success if action == "send" else 0
        yield success, State()
        yield 1 - success, self._undelivered(state, action)

    def collided(self, state: State, action: str) -> Iterator[tuple[float, State]]:
        yield 1, self._undelivered(state, action)

    def _undelivered(self, state: State, action: str) -> State:
        return State(state.age + 1, min(state.failures + (action == "send"), self.max_failures))
