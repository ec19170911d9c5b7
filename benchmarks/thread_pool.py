"""The simulator's spinning crew against a plain thread pool, over the same kernels.

Both step 1,024 environments on two threads, and take turns. Run it on an idle machine.
"""

import statistics
import time
from concurrent.futures import ThreadPoolExecutor

import gymnasium as gym
import numpy as np

import aoi_gym  # noqa: F401
from aoi_gym.core.jit.compiling import Shortcut
from aoi_gym.core.kernels.step import BAD_ACTION
from aoi_gym.core.thread_pool import with_own_scratch
from aoi_gym.systems.built_in.engine.kernels import stepping

BATCH, ROUNDS = 1024, 101


class PlainPool:
    """The caller steps the first `own` runs, and a helper the rest."""

    def __init__(self, own: int) -> None:
        self.own, self.pool, self.world = own, ThreadPoolExecutor(1), None
        self.check, self.step_runs = Shortcut(stepping.has_bad_action), Shortcut(stepping.step_runs)

    def call(self, world, job) -> int:
        if world is not self.world:
            self.world, self.helpers = world, with_own_scratch(world)
        if self.check.call(job[0]):
            return BAD_ACTION
        rest = self.pool.submit(self.step_runs.call, self.helpers, job, self.own, BATCH)
        return self.step_runs.call(world, job, 0, self.own) | rest.result()


def main() -> None:
    actions = list(np.random.default_rng(0).integers(3, size=(16, BATCH, 30))) * 40
    pools = {f"plain pool, caller takes {own}": PlainPool(own) for own in (512, 560, 608)}
    envs = {name: gym.make_vec("AoI-v0", BATCH, jobs=2) for name in ("crew", *pools)}
    times: dict[str, list[float]] = {name: [] for name in envs}
    for name, env in envs.items():
        if name in pools:
            env.simulator._batch = env.simulator._batch._replace(kernel=pools[name])
        env.reset(seed=0)
    for _ in range(1 + ROUNDS):
        for name, env in envs.items():
            start = time.perf_counter()
            for action in actions:
                env.step(action)
            times[name].append(time.perf_counter() - start)
    for name in pools:
        low, median, high = statistics.quantiles(np.divide(times[name], times["crew"])[1:], n=4)
        print(f"{name}: the crew is {median:.2f}× as fast, quartiles {low:.2f} to {high:.2f}")


if __name__ == "__main__":
    main()
