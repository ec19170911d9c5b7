"""The shared agent's network, set to the devices of one system."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from aoi_agents.running.released import kernels
from aoi_agents.running.released.features import Profile
from aoi_gym.core.jit.lanes import WIDE_LANES
from aoi_gym.core.jit.records import aligned_copy, aligned_zeros
from aoi_gym.core.kernels.selection import new_bids
from aoi_gym.core.kernels.step import Loop
from aoi_gym.systems.built_in.engine.packing import pack_row_places
from aoi_gym.systems.built_in.engine.simulator import BuiltInEngine
from aoi_gym.systems.built_in.scheduling.compiled import decide_batch, observing_loop
from aoi_gym.systems.built_in.system import System

_SPARE_STARTS = 1.25  # times the rate at which the servers can finish jobs


def most_starts(system: System) -> int:
    """How many offloads may start in one slot.

    All devices decide at once, so a short queue would draw more than the servers can take.
    """
    loads = [each.link.mean * each.offload.server_time for each in system.types if each.offload]
    if not (system.edge_servers and min(loads, default=0)):
        return system.channels
    return math.ceil(min(_SPARE_STARTS * system.edge_servers / min(loads), system.channels))


class SharedNetwork:
    """`layers` are (weights, biases), and `devices` has a row for each device."""

    def __init__(
        self,
        layers: Sequence[tuple[np.ndarray, np.ndarray]],
        devices: Profile,
        system: System,
        extended: bool,
    ) -> None:
        records = np.zeros(len(system.type_of), kernels.DEVICE)
        for name, column in devices._asdict().items():
            records[name] = column
        harvests = np.array([each.harvest.values.max() or 1.0 for each in system.types])
        records["harvest"] = harvests[system.type_of]
        held = np.array([each.offload.channel_time if each.offload else 0 for each in system.types])
        records["transmit"] = held[system.type_of]
        self._packed = kernels.Network(
            tuple(_padded(weights) for weights, _ in layers),
            tuple(_padded(biases) for _, biases in layers),
            records,
            pack_row_places(system),
            extended,
            system.channels,
            system.edge_servers or 1,
            most_starts(system),
        )

    @cached_property
    def _own_scratch(self) -> kernels.Scratch:
        return self._scratch()

    def _scratch(self) -> kernels.Scratch:
        """Each decision or loop has its own, so that threads can share the network."""
        sizes = [len(self._packed.weights[0]), *map(len, self._packed.biases)]
        bids = new_bids(len(self._packed.devices))
        return kernels.Scratch(
            tuple(aligned_zeros((size, WIDE_LANES), np.float32) for size in sizes),
            aligned_zeros((WIDE_LANES,), np.int64),
            aligned_zeros((2, *bids.shape), float),
            bids,
        )

    def perceive(self, obs: np.ndarray, features: np.ndarray, logits: np.ndarray) -> None:
        """Fill in every device's features and logits. This is for one thread at a time."""
        kernels.perceive(self._packed, obs, self._own_scratch, features, logits)

    def decide(self, obs: np.ndarray, masks: np.ndarray) -> np.ndarray:
        return decide_batch(kernels.KERNELS, self._new_rule(), obs, masks)

    def loop(self, simulator: BuiltInEngine, admission: np.ndarray) -> Loop:
        return observing_loop(kernels.KERNELS, self._new_rule(), simulator, admission)

    def _new_rule(self) -> kernels.NetworkRule:
        return kernels.NetworkRule(self._packed, self._scratch())


def _padded(values: np.ndarray) -> np.ndarray:
    more = -values.shape[-1] % kernels.UNITS_AT_ONCE
    padded = np.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, more)])
    return aligned_copy(padded.astype(np.float32))
