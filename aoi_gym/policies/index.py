"""Index policies: a subclass supplies weights, and Algorithm 1 does the rest, compiled."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from aoi_gym.errors import InputError
from aoi_gym.kernels import deciding, state
from aoi_gym.policies.base import CompiledPolicy, Loop
from aoi_gym.policies.scheduling import LARGEST_WEIGHT, scratch_for
from aoi_gym.scenario import ScenarioLike
from aoi_gym.scenario.system import DeviceType, EnergyMode, System
from aoi_gym.simulator import Observed, Simulator
from aoi_gym.simulator.age_tables import AgeTable, Layout


@dataclass(frozen=True)
class Weights:
    """What starting each job is worth at each age, against 0 for waiting.

    At debt Q a local job weighs `local - local_per_debt * Q`, and an offload likewise. A device
    bids for a channel with the offload's weight or, if less, with what offloading saves over
    computing locally. That saving is the difference of the two weights unless `saving` is given.
    Then, while it is above `hold`, the device waits for a channel rather than compute locally.
    """

    local: ArrayLike = -math.inf
    offload: ArrayLike = -math.inf
    local_per_debt: float = 0.0
    offload_per_debt: float = 0.0
    saving: ArrayLike | None = None
    saving_per_debt: float = 0.0
    hold: float = math.inf


class IndexPolicy(CompiledPolicy):
    """A policy that weighs each device's jobs by its age and debt."""

    def __init__(self, scenario: ScenarioLike, energy: EnergyMode = "mask") -> None:
        super().__init__(scenario, energy)
        self._layout = Layout.first(self.system)

    @abstractmethod
    def weights(self, device: DeviceType, ages: np.ndarray) -> Weights:
        """The weights of one type of device at consecutive whole ages, given as floats.

        The results are tabulated, so they may depend on nothing that changes later.
        """

    def _decide(self, seen: Observed, masks: np.ndarray) -> np.ndarray:
        # Another thread may replace `_layout` at any moment.
        layout, cursors = self._layout.covering(seen.age.astype(np.int64))
        self._layout = layout
        actions = np.empty(seen.age.shape, np.int64)
        deciding.decide(
            self._rules.at(layout, self._gates),
            state.to_blocks(cursors.astype(np.int32)),
            state.to_blocks(seen.debt),
            masks,
            seen.free_channels(self.system.channels),
            scratch_for(len(self.system.type_of)),
            actions,
        )
        return actions

    def loop(self, simulator: Simulator) -> Loop:
        rules, gates = Rules(self, simulator.system), self._gates_in(simulator)
        bids = state.aligned_copy(scratch_for(simulator.num_devices)[0])

        def advance(slots: int) -> int:
            slots = simulator.reserve(slots)
            deciding.run_rule(simulator.world, rules.at(simulator.layout, gates), bids, slots)
            return slots

        return advance

    @cached_property
    def _rules(self) -> "Rules":
        return Rules(self, self.system)


class Rules:
    """An index policy in the form that kernels read."""

    def __init__(self, policy: IndexPolicy, system: System) -> None:
        self._policy = policy
        # The same devices can be sorted into types in another way than the policy's own.
        firsts = policy.system.type_of[np.unique(system.type_of, return_index=True)[1]]
        self._own = {
            each: policy.system.types[own] for each, own in zip(system.types, firsts, strict=True)
        }
        samples = [policy.weights(device, np.ones(1)) for device in self._own.values()]
        if not all(isinstance(sample, Weights) for sample in samples):
            raise InputError("an index policy's weights method must return aoi_gym.Weights")
        self._has_saving = any(sample.saving is not None for sample in samples)
        by_type = np.array([_slopes(sample) for sample in samples], float)
        if not np.isfinite(by_type[:, :3]).all():
            raise InputError("a weight per unit of debt is not a finite number")
        self._slopes = state.aligned_zeros((state.count_blocks(len(system.type_of)),), state.SLOPES)
        for name, column in zip(("local", "offload", "saving", "hold"), by_type.T, strict=True):
            self._slopes[name] = state.to_blocks(column[system.type_of])
        self._table = AgeTable(system, self._rows)

    def at(self, layout: Layout, gates: np.ndarray) -> state.Rule:
        rows = self._table.rows(layout)
        saving = rows[2] if self._has_saving else rows[0, :0]
        return state.Rule(rows[0], rows[1], saving, self._slopes, gates)

    def _rows(self, device: DeviceType, ages: np.ndarray) -> np.ndarray:
        reached = ages > 0
        with np.errstate(over="ignore"):
            weights = self._policy.weights(self._own[device], ages[reached].astype(float))
        rows = np.zeros((3, len(ages)))
        for row, given in zip(rows, (weights.local, weights.offload, weights.saving), strict=True):
            if given is None:
                row[:] = rows[1] - rows[0]
            elif np.shape(given) in ((), (reached.sum(),)):
                row[reached] = np.clip(np.asarray(given, float), -LARGEST_WEIGHT, LARGEST_WEIGHT)
            else:
                raise InputError(f"weights of shape {np.shape(given)} do not match the ages given")
        if (wrong := np.isnan(rows).any(axis=0)).any():
            raise InputError(f"the policy's weight at age {ages[wrong.argmax()]} is NaN")
        return rows[: 2 + self._has_saving]


def _slopes(weights: Weights) -> tuple[float, float, float, float]:
    local, offload = weights.local_per_debt, weights.offload_per_debt
    if weights.saving is None:
        return local, offload, offload - local, math.inf
    return local, offload, weights.saving_per_debt, weights.hold
