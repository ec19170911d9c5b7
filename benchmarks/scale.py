"""How time and memory grow, and what starting up costs. Run it on an idle machine.

Each size has a process of its own, so that it has its own peak of memory. The two sizes take
turns, since a machine's speed drifts, and each ratio of times is the median over the turns.
"""

import itertools
import multiprocessing
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from multiprocessing.pool import Pool

import gymnasium as gym
import numpy as np
import psutil
from speed import EXTENDED

import aoi_gym

TURNS = 7
_SEEDS = itertools.count()


def crowd(devices: int, preset: str = "paper-linear") -> aoi_gym.Scenario:
    """A preset with more devices, and channels and servers in proportion."""
    scenario = aoi_gym.load_scenario(preset)
    changes = {"devices.*.count": devices // len(scenario.devices)}
    for key in ("channels", "edge_servers"):
        if number := getattr(scenario, key):
            changes[key] = number * devices // scenario.num_devices
    return scenario.with_values(changes)


def all_different(devices: int, seed: int) -> aoi_gym.Scenario:
    rng = np.random.default_rng(seed)
    kinds = aoi_gym.load_scenario("paper-square").to_dict()["devices"]
    groups = [
        kinds[index % 2]
        | {
            "count": 1,
            "energy_budget": rng.uniform(0.2, 1),
            "penalty": {
                "kind": "power",
                "scale": rng.uniform(0.5, 2),
                "exponent": rng.uniform(1, 2),
            },
        }
        for index in range(devices)
    ]
    return aoi_gym.load_scenario({"channels": devices // 10, "devices": groups})


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def evaluation(
    devices: int, slots: int, policy: str = "max-weight", preset: str = "paper-linear"
) -> float:
    """Seconds per device and slot."""
    scenario = crowd(devices, preset)
    if policy == "local-only":  # nobody is ever updated, so ages grow with the slots
        scenario = scenario.with_values({"devices.*.local_delay": None})
    options = {"slots": slots, "warmup": 0, "runs": 2, "jobs": 1, "bounds": False}
    return seconds(lambda: aoi_gym.evaluate(policy, scenario, **options)) / (2 * devices * slots)


def environment(devices: int) -> float:
    """Seconds per device and slot, in batches of 100,000 devices."""
    envs = gym.make_vec("AoI-v0", 100_000 // devices, scenario=crowd(devices), jobs=1)
    envs.reset(seed=0)
    actions = [envs.action_space.sample() for _ in range(10)] * 50
    return seconds(lambda: all(envs.step(action) for action in actions)) / (500 * 100_000)


def bound(name: str, devices: int) -> float:
    scenario = all_different(devices, next(_SEEDS))  # a new one each turn, as bounds are cached
    return seconds(lambda: getattr(aoi_gym, name)(scenario))


def with_peak_memory(
    pool: Pool, measure: Callable[..., float], given: tuple
) -> tuple[float, float]:
    """The measure, and the most MB that its process was seen to hold. Systems share no counter."""
    worker = psutil.Process(pool.apply(os.getpid))
    job, peak = pool.apply_async(measure, given), worker.memory_info().rss
    while not job.ready():
        job.wait(0.005)
        peak = max(peak, worker.memory_info().rss)
    return job.get(), peak / 2**20


def report(title: str, measure: Callable[..., float], small: tuple, large: tuple) -> None:
    spawn = multiprocessing.get_context("spawn")
    with spawn.Pool(1) as one, spawn.Pool(1) as other:
        turns = [
            (*with_peak_memory(one, measure, small), *with_peak_memory(other, measure, large))
            for _ in range(1 + TURNS)
        ]
    times = np.array(turns)[1:, ::2]  # the first turn loaded libraries and kernels
    (few, many), ratio = np.median(times, axis=0), np.median(times[:, 1] / times[:, 0])
    few_memory, many_memory = np.max(turns, axis=0)[1::2]
    print(
        f"{title}: time {ratio:.2f}× ({few:.3g} s, {many:.3g} s); "
        f"memory {many_memory / few_memory:.2f}× ({few_memory:.0f} MB, {many_memory:.0f} MB)"
    )


def start_up(script: str) -> float:
    return seconds(lambda: subprocess.run([sys.executable, "-c", script], check=True))


def main() -> None:
    for warm_up in (lambda: evaluation(100, 10), lambda: environment(100)):
        warm_up()  # fills the kernels' cache
    report("Max-Weight, 100 to 10,000 devices", evaluation, (100, 1_000_000), (10_000, 10_000))
    report("make_vec, 100 to 10,000 devices", environment, (100,), (10_000,))
    for policy in ("max-weight", "local-only"):
        lengths = ((30, slots, policy) for slots in (50_000, 5_000_000))
        report(f"{policy}, 100 times the slots", evaluation, *lengths)
    for preset in EXTENDED:
        evaluation(100, 10, "max-age", preset)  # or compiling would count as memory
        sizes = ((*size, "max-age", preset) for size in ((100, 100_000), (10_000, 1000)))
        report(f"{preset}, 100 to 10,000 devices", evaluation, *sizes)
        lengths = ((20, slots, "max-age", preset) for slots in (10_000, 1_000_000))
        report(f"{preset}, 100 times the slots", evaluation, *lengths)
    for name in ("p4_bound", "tight_bound"):
        report(f"{name}, 100 to 1,000 different devices", bound, (name, 100), (name, 1000))
    make = "import gymnasium, aoi_gym; env = gymnasium.make('AoI-v0')"
    for title, script in {"import and make": make, "with reset": make + "; env.reset()"}.items():
        ratios = [start_up(script) / start_up("import gymnasium, numba") for _ in range(TURNS)]
        print(f"{title}: {statistics.median(ratios):.2f}× importing gymnasium and numba")


if __name__ == "__main__":
    main()
