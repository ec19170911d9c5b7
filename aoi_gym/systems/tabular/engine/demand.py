"""What a learned scheduler of device models gives out: their resources, beyond idling."""

from collections.abc import Callable
from functools import cache

import numpy as np

from aoi_gym.core.jit.compiling import kernel, kernel_around
from aoi_gym.core.kernels.step import STEPPED, Masks, Rule
from aoi_gym.core.learning import NOTHING, Demand, Scheduler
from aoi_gym.systems.tabular.engine.cells import Cells
from aoi_gym.systems.tabular.engine.kernels import resources
from aoi_gym.systems.tabular.engine.kernels.state import ModelWorld, Needs
from aoi_gym.systems.tabular.engine.kernels.stepping import ModelStepArrays, fill_masks, step


def blank_demand(cells: Cells, runs: int) -> Demand:
    return Demand(
        np.empty((runs, len(cells.system.type_of), cells.width), np.int32),
        np.empty((runs, len(cells.system.resources))),
        np.empty((runs, 0), np.float32),
    )


@kernel
def fill_demand(needs: Needs, states: np.ndarray, demand: Demand) -> None:
    """`states` has a row for each run, which may be padded."""
    runs, count, width = demand.bundles.shape
    for run in range(runs):
        resources.serve_bases(needs, states[run], demand.free[run])
        for device in range(count):
            for action in range(width):
                need = needs.of_cell[states[run, device] * width + action]
                demand.bundles[run, device, action] = max(need, NOTHING)


@cache
def loop_around(scheduler: Scheduler) -> Callable[..., None]:
    """The second world is the first with the debt limits that the scheduler keeps to."""

    def run(
        worlds: tuple[ModelWorld, ModelWorld],
        needs: Needs,
        rule: Rule,
        scratch: tuple[Masks, Demand, ModelStepArrays],
        slots: int,
    ) -> None:
        (world, limited), (masks, demand, arrays) = worlds, scratch
        actions, obs = arrays[0], arrays[3]
        for _ in range(slots):
            fill_masks(limited, masks)
            fill_demand(needs, world.states.reshape(len(obs), -1), demand)
            scheduler(rule, obs, masks, demand, actions)
            if step(world, arrays) != STEPPED:
                break

    return kernel_around(scheduler, run)
