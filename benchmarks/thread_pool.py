"""The engines' spinning thread pool against a plain one, and against a single thread.

All step 1,024 environments with the same kernels, and take turns. Run it on an idle machine.
"""

import statistics
import time
from concurrent.futures import ThreadPoolExecutor

import gymnasium as gym

import aoi_gym  # noqa: F401
from aoi_gym.core.jit.compiling import Shortcut, kernel_around
from aoi_gym.core.kernels.step import BAD_ACTION, StepKernels
from aoi_gym.core.thread_pool import with_own_scratch

PRESETS = ("paper-linear", "harq")  # built-in devices, and a device model
BATCH, ROUNDS = 1024, 101


class PlainPool:
    """The caller steps the first `own` runs, and a helper the rest."""

    def __init__(self, kernels: StepKernels, own: int) -> None:
        self.scratch, self.own = kernels.scratch, own
        self.pool, self.world = ThreadPoolExecutor(1), None
        has_bad_action, step_runs = kernels.has_bad_action, kernels.step_runs

        def check(world, arrays):
            return has_bad_action(world, arrays)

        def step(world, arrays, first, last):
            return step_runs(world, arrays, first, last)

        self.check = Shortcut(kernel_around(has_bad_action, check))
        self.step = Shortcut(kernel_around(step_runs, step))

    def call(self, world, arrays) -> int:
        if world is not self.world:
            self.world, self.helpers = world, with_own_scratch(world, self.scratch)
        if self.check.call(world, arrays):
            return BAD_ACTION
        rest = self.pool.submit(self.step.call, self.helpers, arrays, self.own, BATCH)
        return self.step.call(world, arrays, 0, self.own) | rest.result()


def with_plain_pool(preset: str, own: int) -> gym.vector.VectorEnv:
    env = gym.make_vec("AoI-v0", BATCH, scenario=preset, jobs=1)
    engine = env.simulator
    engine._batch = engine._batch._replace(kernel=PlainPool(engine.kernels, own))
    return env


def compare_on(preset: str) -> None:
    ours = gym.make_vec("AoI-v0", BATCH, scenario=preset, jobs=2)
    rivals = {"one thread": gym.make_vec("AoI-v0", BATCH, scenario=preset, jobs=1)}
    for own in (512, 560, 608):
        rivals[f"a plain pool whose caller takes {own}"] = with_plain_pool(preset, own)
    ours.action_space.seed(0)
    actions = [ours.action_space.sample() for _ in range(16)] * 40

    def seconds(env: gym.vector.VectorEnv) -> float:
        start = time.perf_counter()
        for action in actions:
            env.step(action)
        return time.perf_counter() - start

    for env in (ours, *rivals.values()):
        env.reset(seed=0)
        seconds(env)  # compiles
    ratios: dict[str, list[float]] = {name: [] for name in rivals}
    for _ in range(ROUNDS):
        our_time = seconds(ours)
        for name, env in rivals.items():
            ratios[name].append(seconds(env) / our_time)
    for name, found in ratios.items():
        low, median, high = statistics.quantiles(found, n=4)
        print(f"{preset}: {median:.2f}× as fast as {name}, quartiles {low:.2f} to {high:.2f}")


if __name__ == "__main__":
    for preset in PRESETS:
        compare_on(preset)
