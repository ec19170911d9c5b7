"""Giving out a slot's resources. A resource is *closed* once no need can fit in what is left."""

import numpy as np

from aoi_gym.core.jit.compiling import inlined
from aoi_gym.core.jit.lanes import Vector, convert, gather
from aoi_gym.systems.tabular.engine.kernels.state import TRACKED_RESOURCES, Needs


@inlined
def base_cells(needs: Needs, width: int, states: Vector) -> Vector:
    actions = gather(needs.base, states) if len(needs.base) else convert(0, np.int32)
    return states * width + actions


@inlined
def _bit(resource: int) -> int:
    return (resource < TRACKED_RESOURCES) << min(resource, TRACKED_RESOURCES)


@inlined
def all_closed(needs: Needs) -> int:
    """The set of closed resources at which nothing more can be granted."""
    count = len(needs.capacities)
    return (1 << count) - 1 if count <= TRACKED_RESOURCES and not needs.lets_go else -1


@inlined
def serve_bases(needs: Needs, states: np.ndarray, free: np.ndarray) -> int:
    """Begin a slot by setting aside what the base actions hold. Returns the closed resources."""
    for resource in range(len(free)):
        free[resource] = needs.capacities[resource]
    if len(needs.held):
        for state in states.flat:
            take(needs, needs.held[np.uint64(state)], free, 0)
    closed = 0
    for resource in range(min(len(free), TRACKED_RESOURCES)):
        closed |= (free[resource] < needs.least[resource]) << resource
    return closed


@inlined
def overloaded(free: np.ndarray) -> int:
    """1 more than a resource of which too much is taken, or 0."""
    found = 0
    for resource in range(len(free)):
        found = resource + 1 if free[resource] < 0 else found
    return found


@inlined
def fits(needs: Needs, need: int, free: np.ndarray) -> bool:
    found = True
    for entry in range(needs.starts[np.uint64(need)], needs.starts[np.uint64(need + 1)]):
        found &= needs.amounts[entry] <= free[needs.resources[entry]]
    return found


@inlined
def is_exceeded(needs: Needs, need: int, free: np.ndarray) -> bool:
    """Whether too much is taken of any of this need's resources."""
    found = False
    for entry in range(needs.starts[np.uint64(need)], needs.starts[np.uint64(need + 1)]):
        found |= free[needs.resources[entry]] < 0
    return found


@inlined
def count_fitting(needs: Needs, free: np.ndarray, most: int) -> int:
    """How many times the `only` need fits, up to `most`."""
    count = float(most)
    for entry in range(
        needs.starts[np.uint64(needs.only)], needs.starts[np.uint64(needs.only + 1)]
    ):
        count = min(count, free[needs.resources[entry]] / needs.amounts[entry])
    return max(int(count), 0)


@inlined
def only_lets_go(needs: Needs, need: int) -> bool:
    found = True
    for entry in range(needs.starts[need], needs.starts[need + 1]):
        found &= needs.amounts[entry] < 0
    return found


@inlined
def take(needs: Needs, need: int, free: np.ndarray, closed: int) -> int:
    """Returns the resources that are closed afterwards."""
    for entry in range(needs.starts[np.uint64(need)], needs.starts[np.uint64(need + 1)]):
        resource = needs.resources[entry]
        free[resource] -= needs.amounts[entry]
        bit = _bit(np.int64(resource))
        closed = closed & ~bit | bit * (free[resource] < needs.least[resource])
    return closed
