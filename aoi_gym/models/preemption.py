"""Pre-emption: a transmission that is taking long may be dropped for a fresh one."""

from collections.abc import Iterator
from typing import NamedTuple

import aoi_gym


class State(NamedTuple):
    age: int = 1
    sent: int = 0  # the slots that the running transmission has had


class Preemption(aoi_gym.DeviceModel):
    """A transmission takes a random number of slots, and then sets the age to that number."""

    delays: tuple[int, ...] = (1, 10)  # equally likely; repeat one to make it likelier
    may_drop: bool = True
    max_age: int = 200

    start = State()
    actions = ("wait", "start", "continue")

    @property
    def caps(self) -> dict[str, int]:
        return {"age": self.max_age}

    def allowed(self, state: State, action: str) -> bool:
        if action == "continue":
            return state.sent > 0
        return self.may_drop or state.sent == 0

    def cost(self, state: State, action: str) -> float:
        return state.age

    def uses(self, state: State, action: str) -> dict[str, float]:
        return {} if action == "wait" else {"channel": 1, "energy": 1}

    def step(self, state: State, action: str) -> Iterator[tuple[float, State]]:
        if action == "wait":
            yield 1, State(age=state.age + 1)
            return
        slots = state.sent + 1 if action == "continue" else 1
        ends = self.delays.count(slots) / sum(delay >= slots for delay in self.delays)
        yield ends, State(age=slots)
        yield 1 - ends, State(age=state.age + 1, sent=slots)
