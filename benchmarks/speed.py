"""Speed at N = 30, as ratios to CartPole steps. Run it on an idle machine.

Each ratio is the median over rounds, and each round times CartPole right beside the path.
The extended presets follow, as rates per device and slot relative to paper-linear's, and then
the whole command that compares a shipped agent, relative to the one that compares Max-Weight,
and `compare lossy` with each baseline, relative to Max-Age.
mobile-env is measured too if it is installed.
"""

import importlib.util
import multiprocessing
import statistics
import subprocess
import sys
import time
from collections.abc import Callable

import gymnasium as gym
import numpy as np

import aoi_gym

ROUNDS = 31
BATCH = 1024
SLOTS = 1_000_000  # of each evaluation run, as in the paper
EXTENDED = ("lossy", "fading", "hidden-fading", "arrivals", "harvesting", "busy-edge")
COMMAND_ROUNDS = 3

Work = Callable[[], int]  # does some steps, and returns how many


def seconds_each(work: Work) -> float:
    start = time.perf_counter()
    steps = work()
    return (time.perf_counter() - start) / steps


def single_steps(env_id: str, count: int, **options: object) -> Work:
    env = gym.make(env_id, **options)
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(count)]
    if isinstance(env.action_space, gym.spaces.Discrete):
        actions = [int(action) for action in actions]  # CartPole's quickest input

    def work() -> int:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()
        return count

    return work


def vector_steps(jobs: int, preset: str = "paper-linear") -> Work:
    envs = gym.make_vec("AoI-v0", BATCH, scenario=preset, jobs=jobs)
    envs.reset(seed=0)
    counts = envs.single_action_space.nvec
    actions = list(np.random.default_rng(0).integers(counts, size=(16, BATCH, len(counts)))) * 40

    def work() -> int:
        for action in actions:
            _ = envs.step(action)
        return len(actions) * BATCH

    return work


def observations_only() -> Work:
    """Merely filling a new array of observations, which no simulator can beat."""

    def work() -> int:
        for _ in range(500):
            _ = np.full((BATCH, 180), 1, np.float32)
        return 500 * BATCH

    return work


def compiled_slots(name: str, jobs: int, slots: int = SLOTS, preset: str = "paper-linear") -> Work:
    policy = aoi_gym.make_policy(name, preset)

    def work() -> int:
        aoi_gym.evaluate(policy, preset, slots=slots, warmup=0, jobs=jobs, bounds=False)
        return 10 * slots

    return work


def half_of_the_runs(name: str) -> int:
    aoi_gym.evaluate(name, "paper-linear", slots=SLOTS, warmup=0, runs=5, jobs=1, bounds=False)
    return 5 * SLOTS


def separate_processes(name: str) -> Work:
    """Two processes that share nothing: what this machine's second core is worth."""
    pool = multiprocessing.get_context("spawn").Pool(2)
    return lambda: sum(pool.map(half_of_the_runs, [name] * 2, chunksize=1))


def report_extended() -> None:
    ways: dict[str, Callable[[str], Work]] = {
        "make_vec": lambda preset: vector_steps(1, preset),
        "max-weight": lambda preset: compiled_slots("max-weight", 1, SLOTS // 10, preset),
        "price-index": lambda preset: compiled_slots("price-index", 1, SLOTS // 10, preset),
    }
    for way, make in ways.items():
        paper = make("paper-linear")
        for preset in EXTENDED:
            work, share = make(preset), aoi_gym.load_scenario(preset).num_devices / 30
            ratios = [share * seconds_each(paper) / seconds_each(work) for _ in range(1 + ROUNDS)]
            low, median, high = statistics.quantiles(ratios[1:], n=4)
            title = f"{preset}, {way}"
            print(f"{title:32} {median:8.2f}× paper-linear   quartiles {low:.2f} to {high:.2f}")


def comparing(preset: str, *options: str) -> Work:
    command = [sys.executable, "-m", "aoi_gym", "compare", preset, *options]

    def work() -> int:
        subprocess.run(command, capture_output=True, check=True)
        return 1

    return work


def report_agents() -> None:
    for preset in ("paper-linear", *EXTENDED):
        agent, baseline = (
            comparing(preset, f"--policy={name}", "--jobs=1")
            for name in ("pretrained", "max-weight")
        )
        ratios = [seconds_each(agent) / seconds_each(baseline) for _ in range(COMMAND_ROUNDS)]
        title = f"{preset}, pretrained"
        print(f"{title:32} {statistics.median(ratios):8.2f}× as long as Max-Weight", flush=True)


def report_baselines() -> None:
    max_age = comparing("lossy", "--policy=max-age")
    for options in [
        [],
        *([f"--policy={name}"] for name in aoi_gym.load_scenario("small").problem.baselines),
    ]:
        work, title = comparing("lossy", *options), " ".join(["lossy", *options])
        ratios = [seconds_each(work) / seconds_each(max_age) for _ in range(COMMAND_ROUNDS)]
        print(f"{title:32} {statistics.median(ratios):8.2f}× as long as Max-Age", flush=True)


def main() -> None:
    cartpole = single_steps("CartPole-v1", 10_000)
    paths = {
        "gym.make step, random actions": single_steps("AoI-v0", 10_000),
        "make_vec step, 1 core": vector_steps(1),
        "make_vec step, 2 cores": vector_steps(2),
        "writing observations only": observations_only(),
    }
    for name in ("max-weight", "price-index"):
        paths |= {f"{name}, 1 core": compiled_slots(name, 1)}
        paths |= {f"{name}, 2 cores": compiled_slots(name, 2)}
        paths |= {f"{name}, 2 processes": separate_processes(name)}
    if importlib.util.find_spec("mobile_env"):
        paths["mobile-large-central-v0"] = single_steps("mobile_env:mobile-large-central-v0", 10)

    ratios: dict[str, list[float]] = {name: [] for name in paths}
    baselines = []
    for _ in range(1 + ROUNDS):
        for name, work in paths.items():
            baselines.append(seconds_each(cartpole))
            ratios[name].append(baselines[-1] / seconds_each(work))
    print(f"CartPole-v1: {1e6 * statistics.median(baselines):.1f} µs a step")
    for name, measured in ratios.items():
        low, median, high = statistics.quantiles(measured[1:], n=4)  # the first round compiled
        print(f"{name:32} {median:8.3g}×   quartiles {low:.3g} to {high:.3g}")
    for name in ("max-weight", "price-index"):
        for way in ("2 cores", "2 processes"):
            gains = np.divide(ratios[f"{name}, {way}"], ratios[f"{name}, 1 core"])[1:]
            print(f"{name}: {way} over 1 core: {np.median(gains):.2f}")
    report_extended()
    report_agents()
    report_baselines()


if __name__ == "__main__":
    main()
