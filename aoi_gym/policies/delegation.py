"""A policy that chooses a rule for its scenario, and leaves the decisions to it."""

import copy
from typing import Any

import numpy as np

from aoi_gym.core.kernels.step import Loop
from aoi_gym.policies.base import Call, LoopingPolicy, ScenarioPolicy, is_compiled
from aoi_gym.simulator import Observed


class DelegatingPolicy(LoopingPolicy):
    """A subclass calls `_follow` when it is made. It runs compiled if its rule does."""

    def _follow(self, rule: ScenarioPolicy) -> None:
        """The rule is one made for `energy="mask"`. Other policies may follow it too."""
        self._rule: Any = copy.copy(rule)
        if self.always_limited or rule.always_limited:
            self.always_limited = self._rule.always_limited = True
            self._energy = "mask"
        DelegatingPolicy.begin_runs(self, 0)  # so that it shares no place in a random stream

    @property
    def system(self) -> Any:
        """The scenario as its kind of system works it out."""
        return self._rule.system

    def begin_runs(self, seed: int) -> None:
        if hasattr(self._rule, "begin_runs"):
            self._rule.begin_runs(seed)

    def _act(self, seen: Observed, masks: np.ndarray, call: Call) -> tuple[np.ndarray, Any]:
        return self._rule._act(seen, masks, call)

    def _decide(self, seen: Observed, masks: np.ndarray) -> np.ndarray:
        return self._rule._decide(seen, masks)

    @property
    def has_loop(self) -> bool:
        return is_compiled(self._rule)

    def loop(self, simulator: Any) -> Loop:
        return self._rule.loop(simulator)
