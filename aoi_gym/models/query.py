"""The query age of information: the age matters only when someone looks."""

from collections.abc import Iterator
from typing import NamedTuple

import aoi_gym


class State(NamedTuple):
    age: int = 1
    clock: int = 0  # the slots since the last query
    tokens: int = 0


class Query(aoi_gym.DeviceModel):
    """Queries are periodic, and each transmission takes a token from a bucket."""

    period: int = 10
    success: float = 0.8  # the probability that a transmission arrives
    refill: float = 0.2  # the probability of a new token at the end of each slot
    bucket: int = 5
    max_age: int = 200

    start = State()
    actions = ("wait", "send")

    @property
    def caps(self) -> dict[str, int]:
        return {"age": self.max_age}

    def allowed(self, state: State, action: str) -> bool:
        return action == "wait" or state.tokens > 0

    def cost(self, state: State, action: str) -> float:
        """Scaled so that the mean cost is the mean age at a query."""
        return self.period * state.age if state.clock == 0 else 0

    def uses(self, state: State, action: str) -> dict[str, float]:
        return {"channel": 1, "energy": 1} if action == "send" else {}

    def step(self, state: State, action: str) -> Iterator[tuple[float, State]]:
        sends = action == "send"
        success = self.success if sends else 0
        clock = (state.clock + 1) % self.period
        for arrival, age in [(success, 1), (1 - success, state.age + 1)]:
            for refill, new in [(self.refill, 1), (1 - self.refill, 0)]:
                # The bucket's size is part of the system, so it is no cap, which would be reported.
                tokens = min(state.tokens - sends + new, self.bucket)
                yield arrival * refill, State(age, clock, tokens)
