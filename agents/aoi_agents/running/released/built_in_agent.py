"""Trained agents for built-in devices."""

import numpy as np

from aoi_agents.running import flat_agent
from aoi_agents.running.agent import Agent, Tensors
from aoi_agents.running.records import History
from aoi_agents.running.released import fit
from aoi_agents.running.released.features import Profile, count_inputs
from aoi_agents.running.released.kernels import TRAITS
from aoi_agents.running.released.network import SharedNetwork
from aoi_gym.core.kernels.step import Loop
from aoi_gym.policies.built_in.base import CompiledPolicy
from aoi_gym.scenario import ScenarioLike
from aoi_gym.simulator import Observed
from aoi_gym.systems.built_in.devices.features import BASE_ROWS, FEATURE_ROWS
from aoi_gym.systems.built_in.devices.jobs import LOCAL, OFFLOAD, WAIT
from aoi_gym.systems.built_in.engine.simulator import BuiltInEngine


def job_weights(logits: np.ndarray, stakes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Algorithm 1's weights: each job's logit over waiting, in a unit that all devices share."""
    waiting = logits[..., WAIT]
    return stakes * (logits[..., LOCAL] - waiting), stakes * (logits[..., OFFLOAD] - waiting)


def _common_shapes(tensors: Tensors) -> dict[str, tuple[int, ...]]:
    types = max(tensors["signatures"].size // fit.SIGNATURE, 1)
    extended = {"situations": (types, fit.FEATURE_SIGNATURE), "rows": (len(FEATURE_ROWS),)}
    return {
        "signatures": (types, fit.SIGNATURE),
        **(extended if extended.keys() & tensors.keys() else {}),
    }


class SharedAgent(Agent, CompiledPolicy):
    """One network weighs each device's jobs, and Algorithm 1 gives out the channels.

    It fits any numbers of the devices that it was trained on, and any number of channels.
    """

    version = 2

    def __init__(self, tensors: Tensors, history: History, scenario: ScenarioLike) -> None:
        super().__init__(tensors, history, scenario)
        rows = fit.fitted_types(tensors, self.scenario)
        devices = Profile(*(tensors[name] for name in Profile._fields)).take(rows)
        self._network = SharedNetwork(self._layers, devices, self.system, "rows" in tensors)

    def _decide(self, seen: Observed, masks: np.ndarray) -> np.ndarray:
        return self._network.decide(seen.whole, masks)

    def loop(self, simulator: BuiltInEngine) -> Loop:
        return self._network.loop(simulator, self._admission_in(simulator))

    @classmethod
    def shapes(cls, tensors: Tensors) -> dict[str, tuple[int, ...]]:
        inputs = count_inputs(fit.feature_rows(tensors))
        shapes = _common_shapes(tensors) | cls._layer_shapes(tensors, inputs, 3)
        types = shapes["signatures"][0]
        return shapes | dict.fromkeys(Profile._fields, (types,)) | {"traits": (types, TRAITS)}


class FlatAgent(flat_agent.FlatAgent):
    version = 2

    def _trained_types(self) -> np.ndarray:
        return fit.fitted_types(self.tensors, self.scenario)

    @classmethod
    def shapes(cls, tensors: Tensors) -> dict[str, tuple[int, ...]]:
        devices = tensors["types"].size
        inputs = len(BASE_ROWS + (fit.feature_rows(tensors) or ())) * devices
        own = {"types": (devices,), "units": (inputs,)}
        return _common_shapes(tensors) | cls._layer_shapes(tensors, inputs, 3 * devices) | own
