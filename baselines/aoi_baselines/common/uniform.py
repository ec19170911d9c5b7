"""The random policy of a kind of system that has no compiled one."""

import numpy as np

from aoi_gym.policies.base import ScenarioPolicy
from aoi_gym.policies.streams import Streams
from aoi_gym.scenario import ScenarioLike
from aoi_gym.simulator import Observed


class MaskedRandomPolicy(ScenarioPolicy):
    def __init__(self, scenario: ScenarioLike, seed: int = 0) -> None:
        super().__init__(scenario)
        self._streams = Streams(seed)

    def begin_runs(self, seed: int) -> None:
        self._streams = self._streams.begun(seed)

    def _decide(self, seen: Observed, masks: np.ndarray) -> np.ndarray:
        streams, slot = self._streams.next_slot(len(masks))
        draws = [np.random.default_rng([own, slot]).random(masks.shape[1:]) for own in streams]
        return np.where(masks, draws, -1).argmax(axis=2)
