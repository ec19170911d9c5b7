"""Decentralised policies for device models: a table of odds, from which each device draws."""

from abc import abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np

from aoi_gym.core.kernels.step import Loop
from aoi_gym.core.spec import EnergyMode
from aoi_gym.policies.streams import Streams
from aoi_gym.policies.tabular.base import ModelPolicy
from aoi_gym.scenario import ScenarioLike
from aoi_gym.simulator import Observed
from aoi_gym.systems.tabular.engine.reading import reader_of
from aoi_gym.systems.tabular.engine.simulator import TabularEngine
from aoi_gym.systems.tabular.scheduling.kernels.draw import DrawRule, draw_all, run_draws


class Odds(NamedTuple):
    """As in `DrawRule`. States that look alike must have the same."""

    weights: np.ndarray
    per_debt: np.ndarray = np.zeros((0, 0, 0))


class TabulatedDraw(ModelPolicy):
    """It draws even when asked to be deterministic. `seed` and each run's seed set the draws."""

    always_limited = True
    decentralized = True

    def __init__(self, scenario: ScenarioLike, energy: EnergyMode = "mask", seed: int = 0) -> None:
        super().__init__(scenario, energy)
        self._streams = Streams(seed)

    @abstractmethod
    def _odds(self) -> Odds:
        """For all states, as `Cells` numbers them."""

    @cached_property
    def _table(self) -> Odds:
        return Odds(*(np.ascontiguousarray(each, float) for each in self._odds()))

    def _rule(self, streams: np.ndarray) -> DrawRule:
        masks = self.spec.actions.exists.copy()
        return DrawRule(*self._table, streams, masks, np.zeros(masks.shape[1]))

    def begin_runs(self, seed: int) -> None:
        self._streams = self._streams.begun(seed)

    def _decide(self, seen: Observed, masks: np.ndarray) -> np.ndarray:
        states, debts = reader_of(self.system).read(seen.whole)
        return self._draw(states, debts.transpose(1, 2, 0), masks)

    def draw_in(self, simulator: TabularEngine) -> np.ndarray:
        """What `predict` would answer to the observations and masks of this simulator."""
        states = simulator.states.astype(np.int64)
        debts = simulator.debts.astype(np.float32).reshape(len(states), -1, states.shape[1])
        return self._draw(states, debts.swapaxes(1, 2), simulator.action_masks())

    def _draw(self, states: np.ndarray, debts: np.ndarray, masks: np.ndarray) -> np.ndarray:
        streams, slot = self._streams.next_slot(len(masks))
        by_device = np.ascontiguousarray(debts)
        actions = np.empty_like(states)
        draw_all(self._rule(streams), slot, states, by_device, np.ascontiguousarray(masks), actions)
        return actions

    def loop(self, simulator: TabularEngine) -> Loop:
        streams = self._streams.of_runs(simulator.world.runs["key"].tolist())
        return self._loop_of(run_draws, self._rule(streams), simulator)
