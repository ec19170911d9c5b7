"""Index policies: a subclass supplies weights, and Algorithm 1 does the rest, compiled."""

import inspect
from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from aoi_gym.core.kernels.step import Loop
from aoi_gym.policies.base import Call
from aoi_gym.policies.built_in.base import CompiledPolicy
from aoi_gym.simulator import Observed
from aoi_gym.systems.built_in.devices.features import DeviceType
from aoi_gym.systems.built_in.engine.simulator import BuiltInEngine
from aoi_gym.systems.built_in.scheduling.age_tables import AgeTables
from aoi_gym.systems.built_in.scheduling.grid import ARGUMENTS, Grid, usual_grid
from aoi_gym.systems.built_in.scheduling.state_tables import StateTables
from aoi_gym.systems.built_in.scheduling.weights import Weights

__all__ = ["IndexPolicy", "Weights"]


class IndexPolicy(CompiledPolicy):
    """A policy that weighs each device's jobs by its age and debt, and perhaps its exogenous state.

    One that weighs by a hidden link keeps a belief about it, which is the state of `predict`.
    Given none, it goes on from its last call, so one policy then follows one batch of runs.
    """

    _memory: np.ndarray | None = None

    @abstractmethod
    def weights(self, device: DeviceType, ages: np.ndarray, *_: Any, **__: Any) -> Weights:
        """The weights of one type of device at consecutive whole ages, given as floats.

        It may name further arguments, without defaults: `link`, `sample_age`, `charge`, `debt`,
        `harvest` and `queue`. It then gets arrays that broadcast against each other and `ages`.
        The results are tabulated, so they may depend on nothing that changes later.

        - `link` is the probability of success, or the policy's belief about a hidden chain. It is
          tabulated at each value or, for a belief or Python surroundings, at the nearest of 33
          levels.
        - `harvest` is this slot's, or the mean if it is hidden. Its levels are likewise its values,
          or 33 up to twice the highest.
        - `sample_age`, and `queue`, the jobs of all devices that are being sent or are at the edge,
          go from 0 to 63.
        - `debt` and `charge` have each step of a battery of up to 66, or else 33 levels. Weights
          are interpolated between them, so keep them finite.

        Ages go up to between 256 and 65,536, as the table's size allows, and any greater value
        weighs as the last. Override `grid` to choose the levels. `device.local` and
        `device.offload` are None where it lacks that job. Each has a `power`, a mean `energy`, and
        the distributions `powered` and `length`, with their `mean`, `slots` and `pmf`.
        """

    def situations(self) -> list[str]:
        """What `weights` is passed besides the ages."""
        named = list(inspect.signature(self.weights).parameters.values())[2:]
        return [
            each.name for each in named if each.name in ARGUMENTS and each.default is each.empty
        ]

    def grid(self, device: DeviceType) -> Grid:
        """The ages and exogenous states at which `weights` is asked."""
        return usual_grid(self.system, device, self.situations())

    @cached_property
    def _tables(self) -> AgeTables | StateTables:
        wanted, types = self.situations(), self.system.types
        if not wanted:
            tables = AgeTables(self.weights, self.system)
            if not tables.has_fees:
                return tables
        return StateTables(self.weights, list(map(self.grid, types)), wanted, self.system)

    def _decide(self, seen: Observed, masks: np.ndarray) -> np.ndarray:
        return self._act(seen, masks, Call())[0]

    def _act(self, seen: Observed, masks: np.ndarray, call: Call) -> tuple[np.ndarray, Any]:
        if isinstance(self._tables, AgeTables):
            return self._tables.decide(seen, masks), None
        memory = self._memory if call.state is None else call.state
        actions, memory = self._tables.decide(seen, masks, memory)
        self._memory = memory
        return actions, memory

    def loop(self, simulator: BuiltInEngine) -> Loop:
        admission, system = self._admission_in(simulator), simulator.system
        if self.situations():
            return self._tables.loop(simulator, admission)
        # The simulator may sort the same devices into types in another way than the policy does.
        firsts = self.system.type_of[np.unique(system.type_of, return_index=True)[1]]
        own = {each: self.system.types[t] for each, t in zip(system.types, firsts, strict=True)}
        tables = AgeTables(lambda device, ages: self.weights(own[device], ages), system)
        return (self._tables if tables.has_fees else tables).loop(simulator, admission)
