"""Setting the shared agent's network and auction to the devices of one system."""

from collections.abc import Sequence

import numpy as np

from aoi_agents.running import kernels
from aoi_agents.running.inputs import Inputs
from aoi_gym.core.contract import Problem
from aoi_gym.core.jit.lanes import WIDE_LANES
from aoi_gym.core.jit.records import aligned_copy, aligned_zeros

Layers = Sequence[tuple[np.ndarray, np.ndarray]]  # weights and biases
NO_INPUTS = np.zeros((0, 0, 0), np.float32)


def pack_network(
    layers: Layers, inputs: Inputs, problem: Problem, types: np.ndarray
) -> kernels.Network:
    """`types` has each device's row in `inputs`."""
    names, devices = problem.spec.row_names, len(types)
    # A row that is missing has no unit, so any other can stand for it.
    rows = [names.index(name) * devices if name in names else 0 for name in inputs.units]
    scales = np.reshape([1 / units[types] for units in inputs.units.values()], (-1, devices))
    weights, biases = (tuple(map(padded, each)) for each in zip(*layers, strict=True))
    sources = max(len(rows) + inputs.traits.shape[1], int(inputs.ramps[:, 0].max()) + 1)
    return kernels.Network(
        weights,
        biases,
        inputs.ramps.astype(np.float32),
        np.array(rows, np.int64),
        np.array(scales.T, np.float32, order="C"),
        inputs.traits[types].astype(np.float32),
        *_scratch(sources, [len(inputs.ramps), *map(len, biases)]),
    )


def with_own_scratch(network: kernels.Network) -> kernels.Network:
    sources, layers, members = _scratch(len(network.sources), [*map(len, network.layers)])
    return network._replace(sources=sources, layers=layers, members=members)


def _scratch(
    sources: int, sizes: list[int]
) -> tuple[np.ndarray, tuple[np.ndarray, ...], np.ndarray]:
    return _lanes(sources), tuple(map(_lanes, sizes)), np.zeros((WIDE_LANES, 2), np.int64)


def _lanes(size: int) -> np.ndarray:
    return aligned_zeros((size, WIDE_LANES), np.float32)


def padded(values: np.ndarray) -> np.ndarray:
    """A layer's weights or biases, as `kernels.forward_pass` takes them."""
    more = -values.shape[-1] % kernels.UNITS_AT_ONCE
    widened = np.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, more)])
    return aligned_copy(widened.astype(np.float32))


def new_auction(problem: Problem, stakes: np.ndarray) -> kernels.Auction:
    bundles, exists = problem.bundles, problem.spec.actions.exists
    return kernels.Auction(
        bundles,
        np.array(stakes, float),
        np.zeros(exists.size, kernels.BID),
        np.zeros(len(problem.spec.resources)),
        np.zeros(len(exists), bool),
        np.zeros((2, len(exists)), np.int64),
    )
