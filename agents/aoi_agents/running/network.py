"""The shared agent's network, set to the devices of one system."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from aoi_agents.running import kernels
from aoi_agents.running.features import Profile
from aoi_gym.kernels import state
from aoi_gym.kernels.lanes import WIDE_LANES
from aoi_gym.policies.base import Loop
from aoi_gym.policies.scheduling import scratch_for
from aoi_gym.scenario.system import System
from aoi_gym.simulator import Simulator
from aoi_gym.simulator.packing import pack_extras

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
        wider: bool,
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
            pack_extras(system),
            wider,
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
        bids, may = map(state.aligned_copy, scratch_for(len(self._packed.devices)))
        return kernels.Scratch(
            tuple(state.aligned_zeros((size, WIDE_LANES), np.float32) for size in sizes),
            state.aligned_zeros((WIDE_LANES,), np.int64),
            state.aligned_zeros((2, *bids.shape), float),
            bids,
            may,
        )

    def perceive(self, obs: np.ndarray, features: np.ndarray, logits: np.ndarray) -> None:
        """Fill in every device's features and logits. This is for one thread at a time."""
        kernels.perceive(self._packed, obs, self._own_scratch, features, logits)

    def decide(self, obs: np.ndarray, masks: np.ndarray) -> np.ndarray:
        actions, scratch = np.empty(masks.shape[:2], np.int64), self._scratch()
        obs = np.array(obs, order="C")
        kernels.decide(self._packed, obs, masks, scratch, scratch.may.copy(), actions)
        return actions

    def loop(self, simulator: Simulator, gates: np.ndarray) -> Loop:
        obs = state.aligned_zeros((1, simulator.observation_size), np.float32)
        fixed = (self._packed, gates, self._scratch(), obs)

        def advance(slots: int) -> int:
            slots = simulator.reserve(slots)
            kernels.run_network(simulator.world, *fixed, slots)
            return slots

        return advance


def _padded(values: np.ndarray) -> np.ndarray:
    more = -values.shape[-1] % kernels.UNITS_AT_ONCE
    padded = np.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, more)])
    return state.aligned_copy(padded.astype(np.float32))
