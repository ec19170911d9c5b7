"""The arrays of one step, as every engine's kernels fill them."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

Actions: TypeAlias = np.ndarray  # (B, N) int64
Masks: TypeAlias = np.ndarray  # (B, N, A) bool
Observations: TypeAlias = np.ndarray  # (B, rows × N) float32
Observation: TypeAlias = np.ndarray  # one of them

# The rows of a step's totals.
REWARD, COST, DENIED, FORBIDDEN = range(4)

# How a step ended.
STEPPED, OVERFLOW, BAD_ACTION = range(3)

Rule: TypeAlias = Any  # each policy has a type of its own

# Advances a simulator by at most so many slots, and returns by how many.
Loop = Callable[[int], int]
