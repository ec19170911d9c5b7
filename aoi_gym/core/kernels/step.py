"""The arrays of one step, as every engine's kernels fill them."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

Actions: TypeAlias = np.ndarray  # (B, N) int64
Masks: TypeAlias = np.ndarray  # (B, N, A) bool
Observations: TypeAlias = np.ndarray  # (B, rows × N) float32
Observation: TypeAlias = np.ndarray  # one of them

# The rows of a step's totals.
REWARD, COST, DENIED, FORBIDDEN = range(4)

# How a step ended.
STEPPED, OVERFLOW, BAD_ACTION = range(3)


class StepKernels(NamedTuple):
    """An engine's kernels for a step. Each takes its world and a tuple of the step's arrays."""

    #: Returns how the step ended. A bad action changes nothing.
    step: Callable[..., int]
    #: As `step` for a world of one run, whose arrays lack the runs' axis.
    step_single: Callable[..., int]
    #: `step` is these two, which threads call apart. `step_runs` also takes its first run and the
    #: one after its last. It may write only to those runs' rows, and to the scratch arrays.
    has_bad_action: Callable[..., bool]
    step_runs: Callable[..., int]
    #: The names of the world's scratch arrays, which each thread has for itself.
    scratch: tuple[str, ...]


Rule: TypeAlias = Any  # each policy has a type of its own

# Advances a simulator by at most so many slots, and returns by how many.
Loop = Callable[[int], int]
