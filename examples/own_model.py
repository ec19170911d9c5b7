"""A model of your own, from its definition to its gap: a sensor whose radio must wake up first.

From the command line, the same model is available to scenario files with
`aoi-gym compare mine.toml --import examples/own_model.py`.
"""

from typing import NamedTuple

import aoi_gym
from aoi_gym.reports import comparison_table


class State(NamedTuple):
    age: int = 1
    awake: bool = False


class Sleeper(aoi_gym.DeviceModel):
    success: float = 0.8

    start = State()
    caps = {"age": 200}  # noqa: RUF012
    actions = ("sleep", "listen", "send")

    def allowed(self, state, action):
        return action != "send" or state.awake

    def cost(self, state, action):
        return state.age

    def uses(self, state, action):
        return {"sleep": {}, "listen": {"energy": 1}, "send": {"energy": 2, "channel": 1}}[action]

    def step(self, state, action):
        success = self.success if action == "send" else 0
        yield success, State(1, awake=True)
        yield 1 - success, State(state.age + 1, awake=action != "sleep")


if __name__ == "__main__":
    sensors = {"count": 8, "model": Sleeper(), "budgets": {"energy": 0.3}}
    scenario = {"resources": {"channel": 2}, "devices": [sensors]}
    print(comparison_table(aoi_gym.compare(["price-index", "random"], scenario)).markdown())
