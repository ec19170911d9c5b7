"""What the engines have in common whose runs are arrays that kernels step."""

from abc import abstractmethod
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from aoi_gym.core.contract import NO_HORIZON, Engine, Problem, Step
from aoi_gym.core.errors import InputError
from aoi_gym.core.jit.compiling import Shortcut
from aoi_gym.core.jit.records import aligned_copy, count_blocks
from aoi_gym.core.kernels.step import StepKernels
from aoi_gym.core.spec import EnergyMode
from aoi_gym.core.thread_pool import ThreadPool

_BLOCKS_PER_THREAD = 512  # less work than this is not worth handing over


class Stepper(NamedTuple):
    """What takes a step, and the shapes of its arrays."""

    kernel: Shortcut | ThreadPool
    actions: tuple[int, ...]
    observations: tuple[int, ...]
    uses: tuple[int, ...]
    totals: tuple[int, ...]


class CompiledEngine(Engine):
    """It shares a large batch among up to `threads` threads, which changes no result.

    `uses` is the shape of what a step reports that one device used: () for a single number.
    """

    kernels: ClassVar[StepKernels]
    #: A named tuple of all that the kernels work on. Its `runs` have a `key` and a `slot`.
    world: Any

    def __init__(
        self,
        problem: Problem,
        num_runs: int,
        energy: EnergyMode,
        threads: int,
        uses: tuple[int, ...] = (),
    ) -> None:
        super().__init__(problem, num_runs, energy)
        self._most_threads, self._uses = threads, uses
        self._make_steppers()

    def _make_steppers(self) -> None:
        runs, devices, size = self.num_runs, self.num_devices, self.observation_size
        kernels, uses, blocks = self.kernels, self._uses, count_blocks(devices)
        threads = min(self._most_threads, runs, runs * blocks // _BLOCKS_PER_THREAD)
        batch = (
            ThreadPool(kernels, runs, blocks, threads) if threads > 1 else Shortcut(kernels.step)
        )
        single = Shortcut(kernels.step_single)
        self._batch = Stepper(
            batch, (runs, devices), (runs, size), (*uses, runs, devices), (4, runs)
        )
        self._single = Stepper(single, (devices,), (size,), (*uses, devices), (4,))

    def __getstate__(self) -> dict[str, Any]:
        return {name: each for name, each in vars(self).items() if not isinstance(each, Stepper)}

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        # Unpickled arrays may be read-only or shared, and kernels write to them unchecked.
        vars(self).update(attributes, world=_copied(attributes["world"]))
        self._make_steppers()

    def step(self, actions: ArrayLike, horizon: int = NO_HORIZON) -> Step:
        return Step(*self._step(self._batch, actions, int(min(NO_HORIZON, horizon))))

    def step_single(self, action: ArrayLike) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        if self.num_runs > 1:
            raise InputError(f"step_single is for one run, not {self.num_runs}; use step")
        return self._step(self._single, action, NO_HORIZON)

    @abstractmethod
    def _step(
        self, stepper: Stepper, actions: Any, horizon: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The fields of a `Step`, for actions that have not been checked."""

    @property
    def keys(self) -> np.ndarray:
        return self.world.runs["key"].copy()

    @property
    def slots(self) -> np.ndarray:
        return self.world.runs["slot"].copy()


def _copied(part: Any) -> Any:
    """A world, or a part of one, with arrays of its own."""
    if isinstance(part, tuple):
        return type(part)(*map(_copied, part))
    return aligned_copy(part) if isinstance(part, np.ndarray) else part
