"""The shared agent on device models, with its network tabulated."""

from collections.abc import Iterable, Iterator

import numpy as np

from aoi_agents.running.agent import LOGIT_GAIN, Agent, Tensors
from aoi_agents.running.fit import match_types
from aoi_agents.running.layers import forward_pass
from aoi_agents.running.records import History
from aoi_agents.running.released.model_network import MARK, RAMPS, ModelProfile
from aoi_gym.policies.tabular.base import ModelPolicy
from aoi_gym.policies.tabular.draw import Odds, TabulatedDraw
from aoi_gym.policies.tabular.index import Offers, TabulatedIndex
from aoi_gym.scenario import ScenarioLike
from aoi_gym.systems.tabular.engine.cells import cells_of
from aoi_gym.systems.tabular.engine.reading import reader_of
from aoi_gym.systems.tabular.signatures import KEY
from aoi_gym.systems.tabular.system import ModelType

_LEAST_LOGIT = -300.0  # so that an action stays possible where the likelier ones are masked


class ModelAgent(Agent, ModelPolicy):
    """It fits any numbers of the devices that it was trained on."""

    version = 3

    def __init__(self, tensors: Tensors, history: History, scenario: ScenarioLike) -> None:
        super().__init__(tensors, history, scenario)
        self._profile = ModelProfile(*(tensors[name] for name in ModelProfile._fields))
        self._rows = match_types({KEY: self._profile.marks}, self.problem).tolist()

    def _logits(self) -> Iterator[tuple[ModelType, np.ndarray, dict[str, np.ndarray]]]:
        """By type: its (states, A) logits without debt, and what a unit of each debt takes off."""
        cells, layers = cells_of(self.system), [(w.astype(float), b) for w, b in self._layers]
        for device, row, first in zip(
            self.system.types, self._rows, cells.first_states, strict=True
        ):
            outputs = LOGIT_GAIN * forward_pass(layers, self._profile.features(device, row))
            # A product's last bits can depend on the row, and states that look alike must agree.
            outputs = outputs[
                reader_of(self.system).lookalikes[first : first + len(outputs)] - first
            ]
            heads = outputs.reshape(len(outputs), *self.tensors["heads"].tolist())
            level, *slopes = heads[..., : len(device.tables.actions)].swapaxes(0, 1)
            # The network sees a debt as 2 Q / limit − 1.
            falls = {
                name: -2 * slope / limit
                for (name, limit), slope in zip(device.debt_limits.items(), slopes, strict=False)
            }
            yield device, level - sum(slopes[: len(falls)]), falls

    @classmethod
    def shapes(cls, tensors: Tensors) -> dict[str, tuple[int, ...]]:
        types, fields = (*tensors["units"].shape, 0, 0)[:2]
        outputs = int(tensors["heads"].prod())  # of 1 + the budgets, and the actions
        profile = ModelProfile(np.zeros((types, MARK)), np.zeros((types, fields)), np.zeros(0))
        return cls._layer_shapes(tensors, profile.inputs, outputs) | {
            "marks": (types, MARK),
            "units": (types, fields),
            "knots": (types, fields, RAMPS + 1),
            "heads": (2,),
        }


class CentralAgent(ModelAgent, TabulatedIndex):
    """An action's logit over idling is its index, less the rent if it needs more of a resource."""

    def _offers(self) -> Iterable[Offers]:
        for (device, logits, falls), row in zip(self._logits(), self._rows, strict=True):
            process, stake = device.tables.process, self.tensors["stake"][row]
            rent = self.tensors["rent"] * _over_idling(device, device.resource_uses).any(axis=1)
            gains, *per_debt = (
                stake * _over_idling(device, each[process.state, process.action])
                for each in (logits, *falls.values())
            )
            yield Offers(gains + rent, dict(zip(falls, per_debt, strict=True)), rent)

    @classmethod
    def shapes(cls, tensors: Tensors) -> dict[str, tuple[int, ...]]:
        shapes = super().shapes(tensors)
        return shapes | {"stake": shapes["marks"][:1], "rent": (1,)}


def _over_idling(device: ModelType, by_pair: np.ndarray) -> np.ndarray:
    return by_pair - by_pair[device.idle_pairs][device.tables.process.state]


class DecentralizedAgent(ModelAgent, TabulatedDraw):
    """Each device draws its action from the softmax of its own logits."""

    def _odds(self) -> Odds:
        cells, names = cells_of(self.system), self.system.budget_names
        weights = np.zeros((cells.padding, cells.width))
        per_debt = np.zeros((len(names), *weights.shape))
        for (_, logits, falls), first in zip(self._logits(), cells.first_states, strict=True):
            own = slice(first, first + len(logits)), slice(logits.shape[1])
            weights[own] = np.exp(np.maximum(logits - logits.max(axis=1)[:, None], _LEAST_LOGIT))
            for name, fall in falls.items():
                per_debt[names.index(name)][own] = fall
        return Odds(weights, per_debt)
