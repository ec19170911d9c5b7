"""Index policies: a subclass supplies weights, and Algorithm 1 does the rest, compiled."""

import inspect
from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from aoi_gym.policies.age_tables import AgeTables
from aoi_gym.policies.base import Call, CompiledPolicy
from aoi_gym.policies.compiled import Loop
from aoi_gym.policies.grid import ARGUMENTS, Grid, usual_grid
from aoi_gym.policies.state_tables import StateTables
from aoi_gym.policies.weights import Weights
from aoi_gym.scenario.features import DeviceType
from aoi_gym.simulator import Observed, Simulator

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

    def loop(self, simulator: Simulator) -> Loop:
        admission, system = self._admission_in(simulator), simulator.system
        if self.situations():
            return self._tables.loop(simulator, admission)
        # The simulator may sort the same devices into types in another way than the policy does.
        firsts = self.system.type_of[np.unique(system.type_of, return_index=True)[1]]
        own = {each: self.system.types[t] for each, t in zip(system.types, firsts, strict=True)}
        tables = AgeTables(lambda device, ages: self.weights(own[device], ages), system)
        return (self._tables if tables.has_fees else tables).loop(simulator, admission)
