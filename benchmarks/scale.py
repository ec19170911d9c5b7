"""How time and memory grow, and what starting up costs. Run it on an idle Linux machine.

Each size has a process of its own, so that it has its own peak of memory. The two sizes take
turns, since a machine's speed drifts, and each ratio of times is the median over the turns.
"""

import itertools
import multiprocessing
import re
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import gymnasium as gym
import numpy as np

import aoi_gym

TURNS = 7
_SEEDS = itertools.count()


def crowd(devices: int) -> aoi_gym.Scenario:
    changes = {"devices.*.count": devices // 2, "channels": devices // 10}
    return aoi_gym.load_scenario("paper-linear").with_values(changes)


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


def evaluation(devices: int, slots: int, policy: str = "max-weight") -> float:
    """Seconds per device and slot."""
    scenario = crowd(devices)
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


def with_peak_memory(measure: Callable[..., float], *arguments: object) -> tuple[float, float]:
    taken = measure(*arguments)
    # getrusage would report the parent's peak, which a new process inherits.
    (kilobytes,) = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    return taken, int(kilobytes) / 1024


def report(title: str, measure: Callable[..., float], small: tuple, large: tuple) -> None:
    spawn = multiprocessing.get_context("spawn")
    with spawn.Pool(1) as one, spawn.Pool(1) as other:
        turns = [
            (
                *one.apply(with_peak_memory, (measure, *small)),
                *other.apply(with_peak_memory, (measure, *large)),
            )
            for _ in range(1 + TURNS)
        ]
    times = np.array(turns)[1:, ::2]  # the first turn loaded libraries and kernels
    (few, many), ratio = np.median(times, axis=0), np.median(times[:, 1] / times[:, 0])
    few_memory, many_memory = turns[-1][1::2]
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
    for name in ("p4_bound", "tight_bound"):
        report(f"{name}, 100 to 1,000 different devices", bound, (name, 100), (name, 1000))
    make = "import gymnasium, aoi_gym; env = gymnasium.make('AoI-v0')"
    for title, script in {"import and make": make, "with reset": make + "; env.reset()"}.items():
        ratios = [start_up(script) / start_up("import gymnasium, numba") for _ in range(TURNS)]
        print(f"{title}: {statistics.median(ratios):.2f}× importing gymnasium and numba")


if __name__ == "__main__":
    main()
