"""Reading an observation's rows by name."""

import numbers
from typing import Self

from numpy.typing import ArrayLike

from aoi_gym.core.spec import Spec
from aoi_gym.scenario import ScenarioLike, load_scenario
from aoi_gym.systems.built_in.observations import BuiltInRows


class Observed(BuiltInRows):
    """The rows of a batch of observations, each (B, N). One that the scenario lacks is None.

    As a tuple, it is the six rows that all built-in devices have. A model's fields are attributes.
    """

    @classmethod
    def of(cls, observation: ArrayLike, num_devices: int | Spec | ScenarioLike) -> Self:
        """Split one observation, or a batch. Any rows beyond the first six need the scenario."""
        source = num_devices
        if isinstance(source, int | numbers.Integral):
            return cls.named(observation, cls._fields, int(source))
        spec = source if isinstance(source, Spec) else load_scenario(source).problem.spec
        return cls.named(observation, spec.row_names, spec.num_devices)
