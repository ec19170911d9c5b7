"""The agent of the algorithms `flat` and `lagrangian`."""

import numpy as np

from aoi_agents.running import fit
from aoi_agents.running.agent import LAYERS, Agent, Tensors
from aoi_agents.running.layers import forward_pass
from aoi_agents.running.records import History
from aoi_gym.core.errors import InputError
from aoi_gym.scenario import ScenarioLike
from aoi_gym.simulator import Observed
from aoi_gym.wrappers.transforms import LARGEST_SCALED


class FlatAgent(Agent):
    """One network sees all devices, and each device's action is drawn from its own softmax.

    It draws even when asked to be deterministic, as it may have learned to update at a rate, and
    its likeliest action is then never to. `begin_runs` seeds the draws.
    """

    def __init__(self, tensors: Tensors, history: History, scenario: ScenarioLike) -> None:
        super().__init__(tensors, history, scenario)
        if not np.array_equal(self._trained_types(), tensors["types"]):
            raise InputError(
                f"a flat agent fits only the {len(tensors['types'])} devices that it was trained "
                "on, in their order; the shared algorithm's agents fit any number"
            )
        sizes = len(self.spec.rows) * self.spec.num_devices, self.spec.actions.exists.sum()
        if sizes != (tensors["units"].size, self._layers[-1][1].size):
            raise InputError(
                f"the agent was trained on other observations or actions. {fit.REMEDY}"
            )
        self.begin_runs(0)

    def _trained_types(self) -> np.ndarray:
        """By device."""
        rows = fit.match_types(fit.stored_signatures(self.tensors), self.problem)
        return rows[fit.type_of(self.problem)]

    def begin_runs(self, seed: int) -> None:
        self._generator = np.random.default_rng([seed, 1])

    def _decide(self, seen: Observed, masks: np.ndarray) -> np.ndarray:
        scaled = np.clip(seen.whole / self.tensors["units"], -LARGEST_SCALED, LARGEST_SCALED)
        logits = self._generator.gumbel(size=masks.shape)
        logits[:, self.spec.actions.exists] += forward_pass(self._layers, scaled)
        return np.where(masks, logits, -np.inf).argmax(axis=2)

    @classmethod
    def shapes(cls, tensors: Tensors) -> dict[str, tuple[int, ...]]:
        inputs, outputs = tensors["units"].size, tensors[f"bias{LAYERS - 1}"].size
        own = {"types": (tensors["types"].size,), "units": (inputs,)}
        return fit.signature_shapes(tensors) | cls._layer_shapes(tensors, inputs, outputs) | own
