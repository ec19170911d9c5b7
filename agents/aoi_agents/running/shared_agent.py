"""The agents of the algorithm `shared`: one network that judges each device in turn."""

from abc import abstractmethod

import numpy as np

from aoi_agents.running import fit, kernels
from aoi_agents.running.agent import LAYERS, Agent, Tensors
from aoi_agents.running.inputs import Inputs, Ramp
from aoi_agents.running.network import NO_INPUTS, new_auction, pack_network, with_own_scratch
from aoi_agents.running.records import History
from aoi_gym.core.contract import Engine
from aoi_gym.core.errors import InputError
from aoi_gym.core.kernels.step import Loop
from aoi_gym.policies.base import LoopingPolicy
from aoi_gym.policies.streams import Streams
from aoi_gym.scenario import ScenarioLike
from aoi_gym.simulator import Observed


class SharedAgent(Agent, LoopingPolicy):
    """It fits any numbers of the devices that it was trained on.

    Each decision or loop has its own scratch, so that threads can share the agent.
    """

    def __init__(self, tensors: Tensors, history: History, scenario: ScenarioLike) -> None:
        super().__init__(tensors, history, scenario)
        rows = fit.match_types(fit.stored_signatures(tensors), self.problem)
        inputs, self._types = Inputs.stored(tensors), rows[fit.type_of(self.problem)]
        inputs.require_rows(self.problem, rows)
        # Kernels check no index, so a file must not be able to send them astray.
        sources = len(inputs.units) + inputs.traits.shape[1] + self._count_measures()
        has_outputs = self._layers[-1][1].size >= self.spec.actions.counts.max()
        if not (has_outputs and np.isin(inputs.ramps[:, 0], range(sources)).all()):
            raise InputError(
                f"the agent was trained on other observations or actions. {fit.REMEDY}"
            )
        self._network = pack_network(self._layers, inputs, self.problem, self._types)

    @abstractmethod
    def _count_measures(self) -> int:
        """Those of congestion that the network may see."""

    def _blank_logits(self, runs: int) -> np.ndarray:
        return np.zeros((runs, *self.spec.actions.exists.shape), np.float32)

    @classmethod
    def shapes(cls, tensors: Tensors) -> dict[str, tuple[int, ...]]:
        shapes, inputs = fit.signature_shapes(tensors), Inputs.stored(tensors)
        types = next(iter(shapes.values()))[0]
        ramps = max(inputs.ramps.size // len(Ramp._fields), 1)
        shapes |= dict.fromkeys(inputs.tensors(), (types,))
        shapes["traits"] = (types, inputs.traits.size // types)
        shapes["ramps"] = (ramps, len(Ramp._fields))
        return shapes | cls._layer_shapes(tensors, ramps, tensors[f"bias{LAYERS - 1}"].size)


class CentralAgent(SharedAgent):
    """The logits are bids in an auction for the resources."""

    def _count_measures(self) -> int:
        return self.problem.demand(self.problem.engine().observe()).congestion.shape[1]

    def _rule(self, runs: int) -> kernels.BidRule:
        auction = new_auction(self.problem, self.tensors["stake"][self._types])
        network = with_own_scratch(self._network)
        return kernels.BidRule(network, auction, self._blank_logits(runs), NO_INPUTS)

    def _decide(self, seen: Observed, masks: np.ndarray) -> np.ndarray:
        obs, actions = np.array(seen.whole, order="C"), np.empty(masks.shape[:2], np.int64)
        kernels.award(self._rule(len(obs)), obs, masks, self.problem.demand(obs), actions)
        return actions

    def loop(self, simulator: Engine) -> Loop:
        return simulator.scheduler_loop(kernels.award, self._rule(simulator.num_runs))

    @classmethod
    def shapes(cls, tensors: Tensors) -> dict[str, tuple[int, ...]]:
        shapes = super().shapes(tensors)
        return shapes | {"stake": shapes["traits"][:1]}


class DecentralizedAgent(SharedAgent):
    """Each device draws from its own softmax, even when asked to be deterministic.

    `begin_runs` seeds the draws.
    """

    decentralized = True

    def __init__(self, tensors: Tensors, history: History, scenario: ScenarioLike) -> None:
        super().__init__(tensors, history, scenario)
        self.begin_runs(0)

    def _count_measures(self) -> int:
        return 0

    def begin_runs(self, seed: int) -> None:
        self._streams = Streams(0, seed)

    def _rule(self, streams: np.ndarray, slot: int) -> kernels.DrawRule:
        network, logits = with_own_scratch(self._network), self._blank_logits(len(streams))
        return kernels.DrawRule(network, streams, np.array([slot]), logits, NO_INPUTS)

    def _decide(self, seen: Observed, masks: np.ndarray) -> np.ndarray:
        obs, actions = np.array(seen.whole, order="C"), np.empty(masks.shape[:2], np.int64)
        rule = self._rule(*self._streams.next_slot(len(obs)))
        kernels.draw(rule, obs, masks, self.problem.demand(obs), actions)
        return actions

    def loop(self, simulator: Engine) -> Loop:
        streams = self._streams.of_runs(simulator.keys.tolist())
        return simulator.scheduler_loop(kernels.draw, self._rule(streams, 0))
