"""Trained agents."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Self

import numpy as np

from aoi_agents.running import fit
from aoi_agents.running.features import Profile, count_inputs
from aoi_agents.running.kernels import TRAITS
from aoi_agents.running.network import SharedNetwork
from aoi_agents.running.records import History
from aoi_gym.envs.spaces import observation_space
from aoi_gym.errors import InputError
from aoi_gym.policies.base import BuiltInPolicy, CompiledPolicy
from aoi_gym.policies.compiled import Loop
from aoi_gym.scenario import ScenarioLike
from aoi_gym.scenario.features import BASE_ROWS, FEATURE_ROWS
from aoi_gym.scenario.jobs import LOCAL, OFFLOAD, WAIT
from aoi_gym.simulator import Observed, Simulator
from aoi_gym.wrappers.transforms import LARGEST_SCALED

Tensors = Mapping[str, np.ndarray]
LAYERS = 3


def job_weights(logits: np.ndarray, stakes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Algorithm 1's weights: each job's logit over waiting, in a unit that all devices share."""
    waiting = logits[..., WAIT]
    return stakes * (logits[..., LOCAL] - waiting), stakes * (logits[..., OFFLOAD] - waiting)


class Agent(BuiltInPolicy):
    """A trained network, set to the devices of `scenario`. `history` tells how it was trained."""

    _remedy = "move it there with agent.for_scenario(scenario), or load it for that scenario"

    def __init__(self, tensors: Tensors, history: History, scenario: ScenarioLike) -> None:
        self.always_limited = history.plan.energy == "mask"
        super().__init__(scenario, history.plan.energy)
        self.name = f"{history.plan.algorithm} agent"
        self.tensors = tensors
        self.history = history
        self.observation_space = observation_space(self.scenario.num_devices, self.system.row_names)
        self._rows = fit.fitted_types(tensors, self.scenario)
        self._layers = [(tensors[f"weight{n}"], tensors[f"bias{n}"]) for n in range(LAYERS)]

    def for_scenario(self, scenario: ScenarioLike) -> Self:
        """This agent on another scenario, or an error if it does not fit the devices there."""
        return type(self)(self.tensors, self.history, scenario)

    @classmethod
    @abstractmethod
    def shapes(cls, tensors: Tensors) -> dict[str, tuple[int, ...]]:
        """The shape that each tensor must have, given the sizes that the others imply."""

    @staticmethod
    def _common_shapes(tensors: Tensors, inputs: int, outputs: int) -> dict[str, tuple[int, ...]]:
        sizes = [inputs, *(tensors[f"bias{n}"].size for n in range(LAYERS - 1)), outputs]
        types = max(tensors["signatures"].size // fit.SIGNATURE, 1)
        extended = {"situations": (types, fit.FEATURE_SIGNATURE), "rows": (len(FEATURE_ROWS),)}
        return {
            "signatures": (types, fit.SIGNATURE),
            **(extended if extended.keys() & tensors.keys() else {}),
            **{f"weight{n}": (sizes[n], sizes[n + 1]) for n in range(LAYERS)},
            **{f"bias{n}": (sizes[n + 1],) for n in range(LAYERS)},
        }


class SharedAgent(Agent, CompiledPolicy):
    """One network weighs each device's jobs, and Algorithm 1 gives out the channels.

    It fits any numbers of the devices that it was trained on, and any number of channels.
    """

    def __init__(self, tensors: Tensors, history: History, scenario: ScenarioLike) -> None:
        super().__init__(tensors, history, scenario)
        devices = Profile(*(tensors[name] for name in Profile._fields)).take(self._rows)
        self._network = SharedNetwork(self._layers, devices, self.system, "rows" in tensors)

    def _decide(self, seen: Observed, masks: np.ndarray) -> np.ndarray:
        return self._network.decide(seen.whole, masks)

    def loop(self, simulator: Simulator) -> Loop:
        return self._network.loop(simulator, self._admission_in(simulator))

    @classmethod
    def shapes(cls, tensors: Tensors) -> dict[str, tuple[int, ...]]:
        shapes = cls._common_shapes(tensors, count_inputs(fit.feature_rows(tensors)), 3)
        types = shapes["signatures"][0]
        return shapes | dict.fromkeys(Profile._fields, (types,)) | {"traits": (types, TRAITS)}


class FlatAgent(Agent):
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

    def _logits(self, inputs: np.ndarray) -> np.ndarray:
        for weight, bias in self._layers[:-1]:
            inputs = inputs @ weight
            inputs += bias
            np.maximum(inputs, 0, out=inputs)
        weight, bias = self._layers[-1]
        return inputs @ weight + bias

    def _decide(self, seen: Observed, masks: np.ndarray) -> np.ndarray:
        scaled = np.minimum(seen.whole / self.tensors["units"], LARGEST_SCALED)
        logits = self._logits(scaled).reshape(masks.shape) + self._generator.gumbel(
            size=masks.shape
        )
        return np.where(masks, logits, -np.inf).argmax(axis=2)

    @classmethod
    def shapes(cls, tensors: Tensors) -> dict[str, tuple[int, ...]]:
        devices = tensors["types"].size
        inputs = len(BASE_ROWS + (fit.feature_rows(tensors) or ())) * devices
        own = {"types": (devices,), "units": (inputs,)}
        return cls._common_shapes(tensors, inputs, 3 * devices) | own


def agent_class(history: History) -> type[Agent]:
    return SharedAgent if history.plan.algorithm == "shared" else FlatAgent
