"""The one loop that runs every compiled policy for device models, as `loop` does for the others."""

from collections.abc import Callable

import numpy as np

from aoi_gym.core.jit.compiling import kernel_around
from aoi_gym.core.kernels.step import Rule
from aoi_gym.systems.tabular.engine.kernels.state import ModelWorld
from aoi_gym.systems.tabular.engine.kernels.transition import advance

# Fills one run's `world.taken`, within the given `ModelWorld.admission`.
Act = Callable[[Rule, ModelWorld, int, np.ndarray], None]


def model_loop(act: Act) -> Callable[[ModelWorld, Rule, np.ndarray, int], None]:
    def run(world: ModelWorld, rule: Rule, admission: np.ndarray, slots: int) -> None:
        for index in range(len(world.runs)):
            for _ in range(slots):
                act(rule, world, index, admission)
                if world.runs[index].overloaded:
                    break
                advance(world, index)

    return kernel_around(act, run)
