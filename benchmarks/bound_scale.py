"""How a model's bound grows with its states, and that bounds leave no memory behind.

    python benchmarks/bound_scale.py [states] [memory]

Times are the process's CPU time, without the listing of the states. Each shape, and each number
of threads, has a process of its own.
"""

import math
import multiprocessing
import statistics
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import psutil

import aoi_gym
from aoi_gym.models import Harq

SIZES = (10**4, 10**5, 10**6)


class Age(NamedTuple):
    age: int = 1


class AgeChain(aoi_gym.DeviceModel):
    max_age: int
    start, actions = Age(), ("wait", "send")

    @property
    def caps(self):
        return {"age": self.max_age}

    def cost(self, state, action):
        return state.age

    def uses(self, state, action):
        return {"channel": 1} if action == "send" else {}

    def step(self, state, action):
        success = 0.5 if action == "send" else 0
        return (success, Age()), (1 - success, Age(state.age + 1))


class Charged(NamedTuple):
    age: int = 1
    charge: int = 0


class Battery(AgeChain):
    capacity: int
    start = Charged()

    def allowed(self, state, action):
        return action == "wait" or state.charge > 0

    def step(self, state, action):
        success = 0.5 if action == "send" else 0
        for harvest, chance in ((1, 0.12), (0, 0.88)):
            charge = min(state.charge - (action == "send") + harvest, self.capacity)
            yield chance * success, Charged(1, charge)
            yield chance * (1 - success), Charged(state.age + 1, charge)


class Backlog(NamedTuple):
    jobs: int = 0


class Queue(AgeChain):
    max_age: int = 0
    room: int
    start = Backlog()

    @property
    def caps(self):
        return {"jobs": self.room}

    def cost(self, state, action):
        return state.jobs

    def step(self, state, action):
        service = 0.8 if action == "send" and state.jobs else 0
        for arrivals, chance in ((1, 0.07), (0, 0.93)):
            yield chance * service, Backlog(state.jobs - 1 + arrivals)
            yield chance * (1 - service), Backlog(state.jobs + arrivals)


def square_battery(states):
    side = math.isqrt(states)
    return Battery(max_age=side, capacity=side - 1)


SHAPES = {
    "an age": (lambda states: AgeChain(max_age=states), SIZES),
    "age × a battery of 20": (lambda states: Battery(max_age=states // 20, capacity=19), SIZES),
    "HARQ": (lambda states: Harq(loss=0.7, max_age=states // 4), SIZES),
    "a queue": (lambda states: Queue(room=states - 1), SIZES),
    "age × a battery as large": (square_battery, SIZES[:2]),  # a million would take minutes
}


def bound_seconds(model, rounds):
    """The median, of scenarios whose names differ so that no remembered bound is used."""
    devices, times = [{"count": 10, "model": model}], []
    scenario = aoi_gym.load_scenario({"resources": {"channel": 1}, "devices": devices})
    for number in range(rounds):
        named = scenario.replace(name=f"round {number}") if number else scenario
        start = time.process_time()
        aoi_gym.tight_bound(named)
        times.append(time.process_time() - start)
    return statistics.median(times)


def growth(shape):
    aoi_gym.tight_bound("aoii")  # loads the solvers
    make, sizes = SHAPES[shape]
    times = [bound_seconds(make(size), 3 if size == sizes[0] else 1) for size in sizes]
    steps = (
        f"{later / earlier:.1f}× to {size:,} ({later:.1f} s)"
        for earlier, later, size in zip(times, times[1:], sizes[1:], strict=False)
    )
    return f"{shape}: {times[0]:.2f} s for {sizes[0]:,} states, {', '.join(steps)}"


def bound_with_weight(weight):
    table = aoi_gym.random_scenario(20, wider=True).to_dict()
    table["devices"].append({"penalty": {"kind": "power", "scale": weight}, "transmit_delay": 1})
    aoi_gym.tight_bound(table)
    return psutil.Process().memory_info().rss / 1e6


def memory_over_bounds(threads):
    with ThreadPoolExecutor(threads) as pool:
        sizes = list(pool.map(bound_with_weight, [1 + number / 100 for number in range(100)]))
    early, late = statistics.median(sizes[20:40]), statistics.median(sizes[80:])
    return (
        f"100 bounds, {threads} at a time: {early:.0f} MB around the 30th and {late:.0f} MB around "
        f"the 90th, {late / early:.2f}×"
    )


def in_processes(work, inputs, at_once):
    with multiprocessing.get_context("spawn").Pool(at_once, maxtasksperchild=1) as pool:
        for line in pool.imap(work, inputs):
            print(line, flush=True)


if __name__ == "__main__":
    parts = {"states": (growth, SHAPES, 1), "memory": (memory_over_bounds, (1, 3), 2)}
    for name in sys.argv[1:] or parts:
        in_processes(*parts[name])
