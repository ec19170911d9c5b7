"""What all trained agents share."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import ClassVar, Self

import numpy as np

from aoi_agents.running.records import History
from aoi_gym.policies.base import ScenarioPolicy
from aoi_gym.scenario import ScenarioLike

Tensors = Mapping[str, np.ndarray]
# Of agents and checkpoints. Versions 1 to 3 are those of `released`.
FORMAT_VERSION = 4
LAYERS = 3
# Trained logits span tens, which a freshly made layer would take long to reach.
LOGIT_GAIN = 4.0


class Agent(ScenarioPolicy):
    """A trained network, set to the devices of `scenario`. `history` tells how it was trained."""

    version: ClassVar[int] = FORMAT_VERSION  #: in which it is saved
    _remedy = "move it there with agent.for_scenario(scenario), or load it for that scenario"

    def __init__(self, tensors: Tensors, history: History, scenario: ScenarioLike) -> None:
        self.always_limited = history.plan.energy == "mask"
        self.name = f"{history.plan.algorithm} agent"
        super().__init__(scenario, history.plan.energy)
        self.tensors = tensors
        self.history = history
        self.observation_space = self.spec.observation_space()
        self._layers = [(tensors[f"weight{n}"], tensors[f"bias{n}"]) for n in range(LAYERS)]

    def for_scenario(self, scenario: ScenarioLike) -> Self:
        """This agent on another scenario, or an error if it does not fit the devices there."""
        return type(self)(self.tensors, self.history, scenario)

    @classmethod
    @abstractmethod
    def shapes(cls, tensors: Tensors) -> dict[str, tuple[int, ...]]:
        """The shape that each tensor must have, given the sizes that the others imply."""

    @staticmethod
    def _layer_shapes(tensors: Tensors, inputs: int, outputs: int) -> dict[str, tuple[int, ...]]:
        sizes = [inputs, *(tensors[f"bias{n}"].size for n in range(LAYERS - 1)), outputs]
        return {
            **{f"weight{n}": (sizes[n], sizes[n + 1]) for n in range(LAYERS)},
            **{f"bias{n}": (sizes[n + 1],) for n in range(LAYERS)},
        }
