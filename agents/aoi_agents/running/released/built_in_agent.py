"""Trained agents for built-in devices."""

import numpy as np

from aoi_agents.running.agent import Agent, Tensors
from aoi_agents.running.layers import forward_pass
from aoi_agents.running.records import History
from aoi_agents.running.released import fit
from aoi_agents.running.released.features import Profile, count_inputs
from aoi_agents.running.released.kernels import TRAITS
from aoi_agents.running.released.network import SharedNetwork
from aoi_gym.core.errors import InputError
from aoi_gym.core.kernels.step import Loop
from aoi_gym.policies.built_in.base import BuiltInPolicy, CompiledPolicy
from aoi_gym.scenario import ScenarioLike
from aoi_gym.simulator import Observed
from aoi_gym.systems.built_in.devices.features import BASE_ROWS, FEATURE_ROWS
from aoi_gym.systems.built_in.devices.jobs import LOCAL, OFFLOAD, WAIT
from aoi_gym.systems.built_in.engine.simulator import BuiltInEngine
from aoi_gym.wrappers.transforms import LARGEST_SCALED


def job_weights(logits: np.ndarray, stakes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Algorithm 1's weights: each job's logit over waiting, in a unit that all devices share."""
    waiting = logits[..., WAIT]
    return stakes * (logits[..., LOCAL] - waiting), stakes * (logits[..., OFFLOAD] - waiting)


class BuiltInAgent(Agent, BuiltInPolicy):
    def __init__(self, tensors: Tensors, history: History, scenario: ScenarioLike) -> None:
        super().__init__(tensors, history, scenario)
        self._rows = fit.fitted_types(tensors, self.scenario)

    @classmethod
    def _common_shapes(
        cls, tensors: Tensors, inputs: int, outputs: int
    ) -> dict[str, tuple[int, ...]]:
        types = max(tensors["signatures"].size // fit.SIGNATURE, 1)
        extended = {"situations": (types, fit.FEATURE_SIGNATURE), "rows": (len(FEATURE_ROWS),)}
        return {
            "signatures": (types, fit.SIGNATURE),
            **(extended if extended.keys() & tensors.keys() else {}),
            **cls._layer_shapes(tensors, inputs, outputs),
        }


class SharedAgent(BuiltInAgent, CompiledPolicy):
    """One network weighs each device's jobs, and Algorithm 1 gives out the channels.

    It fits any numbers of the devices that it was trained on, and any number of channels.
    """

    def __init__(self, tensors: Tensors, history: History, scenario: ScenarioLike) -> None:
        super().__init__(tensors, history, scenario)
        devices = Profile(*(tensors[name] for name in Profile._fields)).take(self._rows)
        self._network = SharedNetwork(self._layers, devices, self.system, "rows" in tensors)

    def _decide(self, seen: Observed, masks: np.ndarray) -> np.ndarray:
        return self._network.decide(seen.whole, masks)

    def loop(self, simulator: BuiltInEngine) -> Loop:
        return self._network.loop(simulator, self._admission_in(simulator))

    @classmethod
    def shapes(cls, tensors: Tensors) -> dict[str, tuple[int, ...]]:
        shapes = cls._common_shapes(tensors, count_inputs(fit.feature_rows(tensors)), 3)
        types = shapes["signatures"][0]
        return shapes | dict.fromkeys(Profile._fields, (types,)) | {"traits": (types, TRAITS)}


class FlatAgent(BuiltInAgent):
    """One network sees all devices, and each device's action is drawn from its own softmax.

    It draws even when asked to be deterministic, as it may have learned to update at a rate, and
    its likeliest action is then never to. `begin_runs` seeds the draws.
    """

    def __init__(self, tensors: Tensors, history: History, scenario: ScenarioLike) -> None:
        super().__init__(tensors, history, scenario)
        if not np.array_equal(self._rows, tensors["types"]):
            raise InputError(
                f"a flat agent fits only the {len(tensors['types'])} devices that it was trained "
                "on, in their order; the shared algorithm's agents fit any number"
            )
        self.begin_runs(0)

    def begin_runs(self, seed: int) -> None:
        self._generator = np.random.default_rng([seed, 1])

    def _decide(self, seen: Observed, masks: np.ndarray) -> np.ndarray:
        scaled = np.minimum(seen.whole / self.tensors["units"], LARGEST_SCALED)
        logits = forward_pass(self._layers, scaled).reshape(masks.shape)
        logits = logits + self._generator.gumbel(size=masks.shape)
        return np.where(masks, logits, -np.inf).argmax(axis=2)

    @classmethod
    def shapes(cls, tensors: Tensors) -> dict[str, tuple[int, ...]]:
        devices = tensors["types"].size
        inputs = len(BASE_ROWS + (fit.feature_rows(tensors) or ())) * devices
        own = {"types": (devices,), "units": (inputs,)}
        return cls._common_shapes(tensors, inputs, 3 * devices) | own
