"""A first-come, first-served queue: every packet must be delivered, however old it is."""

from collections.abc import Iterator
from typing import NamedTuple

import aoi_gym

EMPTY = -1


class State(NamedTuple):
    age: int = 1
    head: int = EMPTY  # the age of the oldest packet, which is 0 in the slot of its arrival


class Fcfs(aoi_gym.DeviceModel):
    """The state needs only the head of the queue, as the arrivals after it are still unknown."""

    arrival: float = 0.3  # the probability of a new packet in each slot
    success: float = 0.5  # the probability that a transmission arrives
    max_age: int = 100

    start = State()
    actions = ("wait", "send")

    @property
    def caps(self) -> dict[str, int]:
        return {"age": self.max_age, "head": self.max_age}

    def allowed(self, state: State, action: str) -> bool:
        return action == "wait" or state.head != EMPTY

    def cost(self, state: State, action: str) -> float:
        return state.age

    def uses(self, state: State, action: str) -> dict[str, float]:
        return {"channel": 1, "energy": 1} if action == "send" else {}

    def step(self, state: State, action: str) -> Iterator[tuple[float, State]]:
        if state.head == EMPTY:
            yield self.arrival, State(state.age + 1, head=0)
            yield 1 - self.arrival, State(state.age + 1, head=EMPTY)
            return
        delivered = self.success if action == "send" else 0
        yield 1 - delivered, State(state.age + 1, state.head + 1)
        if delivered:
            # The next head is the first packet to have arrived since, if any has.
            for head in range(state.head, EMPTY, -1):
                yield delivered * self.arrival, State(state.head + 1, head)
                delivered *= 1 - self.arrival
            yield delivered, State(state.head + 1, head=EMPTY)
