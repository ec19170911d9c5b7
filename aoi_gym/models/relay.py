"""Two hops: a sample reaches the monitor through a relay, which keeps the newest one."""

from collections.abc import Iterator
from typing import NamedTuple

import aoi_gym


class State(NamedTuple):
    age: int = 1
    relay: int = 1  # the age of the relay's sample


class Relay(aoi_gym.DeviceModel):
    """The relay is half duplex, so a slot serves one hop at most."""

    first_hop: float = 0.8  # the probability that a transmission to the relay arrives
    second_hop: float = 0.8  # likewise, from the relay to the monitor
    max_age: int = 100

    start = State()
    actions = ("wait", "sample", "forward")

    @property
    def caps(self) -> dict[str, int]:
        return {"age": self.max_age, "relay": self.max_age}

    def cost(self, state: State, action: str) -> float:
        return state.age

    def uses(self, state: State, action: str) -> dict[str, float]:
        return {} if action == "wait" else {"channel": 1, "energy": 1}

    def step(self, state: State, action: str) -> Iterator[tuple[float, State]]:
        older = State(state.age + 1, state.relay + 1)
        if action == "sample":
            yield self.first_hop, older._replace(relay=1)
            yield 1 - self.first_hop, older
        elif action == "forward":
            yield self.second_hop, older._replace(age=older.relay)
            yield 1 - self.second_hop, older
        else:
            yield 1, older
