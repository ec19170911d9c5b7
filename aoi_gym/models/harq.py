"""Hybrid ARQ: a packet that is sent again is more likely to be decoded, but it is older."""

from collections.abc import Iterator
from typing import NamedTuple

import aoi_gym


class State(NamedTuple):
    age: int = 1
    tries: int = 0  # the failed transmissions of the packet that can be sent again


class Harq(aoi_gym.DeviceModel):
    """After a failure, the device may resend that packet at once, or send a fresh one."""

    loss: float = 0.5  # the probability that a packet's first transmission fails
    decay: float = 0.5  # what each earlier failure multiplies that by
    max_tries: int = 4  # after which a packet is dropped
    weight: float = 1.0  # the cost of a slot of age
    max_age: int = 200

    start = State()
    actions = ("wait", "send", "resend")

    @property
    def caps(self) -> dict[str, int]:
        return {"age": self.max_age}

    def allowed(self, state: State, action: str) -> bool:
        return action != "resend" or state.tries > 0

    def cost(self, state: State, action: str) -> float:
        return self.weight * state.age

    def uses(self, state: State, action: str) -> dict[str, float]:
        return {} if action == "wait" else {"channel": 1, "energy": 1}

    def step(self, state: State, action: str) -> Iterator[tuple[float, State]]:
        if action == "wait":
            yield 1, State(age=state.age + 1)
            return
        tries = state.tries if action == "resend" else 0
        loss = self.loss * self.decay**tries
        yield 1 - loss, State(age=tries + 1)
        yield loss, State(age=state.age + 1, tries=(tries + 1) % self.max_tries)
