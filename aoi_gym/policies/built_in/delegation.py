"""Letting a subclass change the weights of the rule that a policy follows."""

from typing import Any

import numpy as np

from aoi_gym.policies.base import ScenarioPolicy
from aoi_gym.policies.built_in.index import IndexPolicy, Weights
from aoi_gym.policies.delegation import DelegatingPolicy
from aoi_gym.systems.built_in.devices.features import DeviceType
from aoi_gym.systems.built_in.scheduling.grid import Grid


@IndexPolicy.register
class DelegatingIndex(DelegatingPolicy):
    """On built-in devices it has the methods of an `IndexPolicy`, which a subclass may override."""

    def _follow(self, rule: ScenarioPolicy) -> None:
        """The rule may have been made for another scenario with the same devices."""
        self._chosen = rule
        if isinstance(rule, IndexPolicy) or type(self).weights is not DelegatingIndex.weights:
            planned, rule = self._weigher, _WeighedBy(self)
            rule.always_limited = planned.always_limited
            self._types = dict(zip(rule.system.types, planned.system.types, strict=True))
        super()._follow(rule)

    @property
    def _weigher(self) -> IndexPolicy:
        if not isinstance(self._chosen, IndexPolicy):
            raise self._refusal("has weights only for built-in devices")
        return self._chosen

    def situations(self) -> list[str]:
        """As `IndexPolicy.situations`."""
        return self._weigher.situations()

    def grid(self, device: DeviceType) -> Grid:
        """As `IndexPolicy.grid`."""
        return self._weigher.grid(self._types[device])

    def weights(self, device: DeviceType, ages: np.ndarray, **exogenous: Any) -> Weights:
        """As `IndexPolicy.weights`."""
        return self._weigher.weights(self._types[device], ages, **exogenous)


class _WeighedBy(IndexPolicy):
    """Algorithm 1, on the weights that another policy gives."""

    def __init__(self, owner: DelegatingIndex) -> None:
        super().__init__(owner.scenario)
        self._owner = owner

    def situations(self) -> list[str]:
        return self._owner.situations()

    def grid(self, device: DeviceType) -> Grid:
        return self._owner.grid(device)

    def weights(self, device: DeviceType, ages: np.ndarray, **exogenous: Any) -> Weights:
        return self._owner.weights(device, ages, **exogenous)
