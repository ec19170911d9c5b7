"""Device models for tests: small ones by hand, and random ones."""

import random
from typing import NamedTuple

import numpy as np
from hypothesis import strategies as st

import aoi_gym
from aoi_gym.models import Fcfs, Modes


class Age(NamedTuple):
    age: int = 1


class Sensor(aoi_gym.DeviceModel):
    """A device of the preset `lossy`."""

    success: float = 0.5
    weight: float = 1.0
    exponent: float = 1.0
    cap: int = 60

    start = Age()
    actions = ("wait", "send")

    @property
    def caps(self):
        return {"age": self.cap}

    def cost(self, state, action):
        return self.weight * state.age**self.exponent

    def uses(self, state, action):
        return {"channel": 1, "energy": 1} if action == "send" else {}

    def step(self, state, action):
        success = self.success if action == "send" else 0
        yield success, Age(1)
        yield 1 - success, Age(state.age + 1)


class Link(NamedTuple):
    age: int = 1
    good: bool = True


class Fading(Sensor):
    """A Gilbert–Elliott link, unseen."""

    start = Link()
    hidden = ("good",)

    def step(self, state, action):
        age = 1 if action == "send" and state.good else state.age + 1
        yield 0.9, Link(age, state.good)
        yield 0.1, Link(age, not state.good)


def alone(model, **keys):
    return {"devices": [{"model": model, **keys}]}


def sharing(model, count=4, channels=1, **keys):
    return {"resources": {"channel": channels}} | alone(model, count=count, **keys)


class Spot(NamedTuple):
    place: int = 0
    level: float = 0.5


class Arbitrary(aoi_gym.DeviceModel):
    """All that it does follows from its seed. It may be periodic, or have several long runs."""

    seed: int
    places: int = 4
    choices: int = 3
    holds: bool = False  # whether a fallback may hold the resource "a"

    start = Spot()
    caps = {"level": 1.5}  # noqa: RUF012

    @property
    def actions(self):
        return tuple("wxyz"[: self.choices])

    def _numbers(self, state, action, purpose):
        """Fixed for the state and the action, though they look random."""
        return random.Random(f"{self.seed} {state.place} {action} {purpose}")

    def _fallback(self, state):
        return self._numbers(state, "", "fallback").choice(
            [self.actions[0]] * 3 + [self.actions[1]]
        )

    def allowed(self, state, action):
        fallback, drawn = self._fallback(state), self._numbers(state, action, "allowed").random()
        return state == self.start or action == fallback or (action > fallback and drawn < 0.8)

    def cost(self, state, action):
        return self._numbers(state, action, "cost").randint(1, 9) * state.level

    def uses(self, state, action):
        numbers = self._numbers(state, action, "uses")
        if state == self.start:
            return {"a": 1, "b": 1, "energy": 1, "heat": 1} if action == self.actions[-1] else {}
        if action == self._fallback(state):
            return {"a": 0.25 * self.holds * (numbers.random() < 0.5)}
        return {name: numbers.choice([0, 0, 0.5, 1, 1]) for name in ("a", "b", "energy", "heat")}

    def collided(self, state, action):
        return self.step(state, action, "collided")

    def step(self, state, action, purpose="step"):
        numbers = self._numbers(state, action, purpose)
        weights = [numbers.choice([0, 1, 1, 3]) for _ in range(numbers.choice([0, 1, 1, 4]))] + [2]
        for weight in weights:
            level = numbers.choice([0.5, state.level + 0.5])
            yield weight / sum(weights), Spot(numbers.randrange(self.places), level)


def arbitrary_scenario(numbers, groups=2, count=1, places=3, holds=False):
    """`numbers` is a `random.Random`. With `holds`, there is room for every fallback."""
    devices = []
    for _ in range(numbers.randint(1, groups)):
        sizes = {"places": numbers.randint(2, places), "choices": numbers.randint(2, 4)}
        group = {"model": Arbitrary(seed=numbers.randrange(10**6), holds=holds, **sizes)}
        budgets = {
            n: numbers.choice([0.1, 0.4]) for n in ("energy", "heat") if numbers.random() < 0.3
        }
        devices.append(group | {"count": numbers.randint(1, count), "budgets": budgets})
    room = 0.25 * holds * sum(group["count"] for group in devices)
    resources = {"a": room + numbers.choice([0.5, 1, 2]), "b": numbers.choice([1, 1.5])}
    return {"resources": dict(list(resources.items())[: numbers.randint(1, 2)]), "devices": devices}


def model_scenarios(**sizes):
    return st.integers(0, 10**6).map(lambda seed: arbitrary_scenario(random.Random(seed), **sizes))


def capture(actions, state):
    """Each other sender halves the probability of success."""
    return (actions > 0) * (1 - 0.5 ** np.maximum((actions > 0).sum(1, keepdims=True) - 1, 0))


LOUD = Modes(
    modes={"low": (0.4, {"channel": 1, "energy": 1}), "high": (0.9, {"channel": 1, "noise": 2})},
    max_age=30,
)
MIXED = {
    "resources": {"channel": 2},
    "devices": [
        {"count": 3, "model": LOUD, "budgets": {"energy": 0.2, "noise": 0.3}},
        {"count": 2, "model": Fcfs(max_age=15)},
    ],
}
