"""Index policies: a subclass supplies weights, and Algorithm 1 does the rest, compiled."""

import inspect
from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from aoi_gym.policies.age_rules import AgeRules
from aoi_gym.policies.base import Call, CompiledPolicy, Loop
from aoi_gym.policies.situated_rules import SITUATIONS, Grid, SituatedRules, usual_grid
from aoi_gym.policies.weights import Weights
from aoi_gym.scenario.system import DeviceType
from aoi_gym.simulator import Observed, Simulator

__all__ = ["IndexPolicy", "Weights"]


class IndexPolicy(CompiledPolicy):
    """A policy that weighs each device's jobs by its age and debt, and perhaps by its situation.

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
            each.name for each in named if each.name in SITUATIONS and each.default is each.empty
        ]

    def grid(self, device: DeviceType) -> Grid:
        """The ages and situations at which `weights` is asked."""
        return usual_grid(self.system, device, self.situations())

    @cached_property
    def _rules(self) -> AgeRules | SituatedRules:
        wanted, types = self.situations(), self.system.types
        if not wanted:
            rules = AgeRules(self.weights, self.system)
            if not rules.has_fees:
                return rules
        return SituatedRules(self.weights, list(map(self.grid, types)), wanted, self.system)

    def _decide(self, seen: Observed, masks: np.ndarray) -> np.ndarray:
        return self._act(seen, masks, Call())[0]

    def _act(self, seen: Observed, masks: np.ndarray, call: Call) -> tuple[np.ndarray, Any]:
        if isinstance(self._rules, AgeRules):
            return self._rules.decide(seen, masks), None
        memory = self._memory if call.state is None else call.state
        actions, memory = self._rules.decide(seen, masks, memory)
        self._memory = memory
        return actions, memory

    def loop(self, simulator: Simulator) -> Loop:
        gates, system = self._gates_in(simulator), simulator.system
        if self.situations():
            return self._rules.loop(simulator, gates)
        # The simulator may sort the same devices into types in another way than the policy does.
        firsts = self.system.type_of[np.unique(system.type_of, return_index=True)[1]]
        own = {each: self.system.types[t] for each, t in zip(system.types, firsts, strict=True)}
        rules = AgeRules(lambda device, ages: self.weights(own[device], ages), system)
        return (self._rules if rules.has_fees else rules).loop(simulator, gates)
