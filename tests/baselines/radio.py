"""The README's radio, with a warm-up of several slots."""

from typing import NamedTuple

import aoi_gym


class State(NamedTuple):
    age: int = 1
    warm: int = 0  # the slots for which it has been awake, up to its warm-up


class Radio(aoi_gym.DeviceModel):
    warmup: int = 2

    start, caps = State(), {"age": 200}
    actions = ("sleep", "listen", "send")

    def cost(self, state, action):
        return state.age

    def uses(self, state, action):
        if action == "send":
            return {"energy": 2, "channel": 1}
        return {"energy": 1} if action == "listen" else {}

    def step(self, state, action):
        success = 0.8 if action == "send" and state.warm == self.warmup else 0
        warm = 0 if action == "sleep" else min(state.warm + 1, self.warmup)
        yield success, State(1, warm)
        yield 1 - success, State(state.age + 1, warm)


def radios(count, channels, budget):
    group = {"count": count, "model": Radio(), "budgets": {"energy": budget}}
    return {"resources": {"channel": channels}, "devices": [group]}
