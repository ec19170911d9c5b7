"""The age of incorrect information: time costs only while the monitor's estimate is wrong."""

from collections.abc import Iterator
from typing import NamedTuple

import aoi_gym


class State(NamedTuple):
    wrong: int = 0  # the slots for which the estimate has been wrong


class AoII(aoi_gym.DeviceModel):
    """The source is a symmetric Markov chain, which jumps to any other value with equal odds."""

    values: int = 8  # that the source can take
    stay: float = 0.8  # the probability that it keeps its value for another slot
    success: float = 0.8  # the probability that a transmission arrives
    max_wrong: int = 400

    start = State()
    actions = ("wait", "send")

    @property
    def caps(self) -> dict[str, int]:
        return {"wrong": self.max_wrong}

    def cost(self, state: State, action: str) -> float:
        return state.wrong

    def uses(self, state: State, action: str) -> dict[str, float]:
        return {"channel": 1, "energy": 1} if action == "send" else {}

    def step(self, state: State, action: str) -> Iterator[tuple[float, State]]:
        if state.wrong == 0:
            right = self.stay
        else:
            # Either the monitor learns a value that stays, or the source jumps to its estimate.
            arrives = self.success if action == "send" else 0
            jumps_back = (1 - self.stay) / (self.values - 1)
            right = arrives * self.stay + (1 - arrives) * jumps_back
        yield right, State(wrong=0)
        yield 1 - right, State(wrong=state.wrong + 1)

    def collided(self, state: State, action: str) -> Iterator[tuple[float, State]]:
        return self.step(state, "wait")
