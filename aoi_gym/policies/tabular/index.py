"""Index policies for device models: a table of indices, and an auction in every slot."""

import math
from abc import abstractmethod
from collections.abc import Iterable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from aoi_gym.core.errors import InputError, NotApplicableError
from aoi_gym.core.kernels.selection import LARGEST_WEIGHT
from aoi_gym.core.kernels.step import Loop
from aoi_gym.core.spec import Spec
from aoi_gym.policies.tabular.base import ModelPolicy
from aoi_gym.simulator import Observed
from aoi_gym.systems.tabular.engine.reading import reader_of
from aoi_gym.systems.tabular.engine.simulator import TabularEngine
from aoi_gym.systems.tabular.modelling.device_model import DeviceModel
from aoi_gym.systems.tabular.scheduling.auction import auctioneer_of
from aoi_gym.systems.tabular.scheduling.kernels.index import NO_BID, Auction, IndexRule, run_index
from aoi_gym.systems.tabular.system import ModelType


class Offers(NamedTuple):
    """One type's, by pair. An action is taken only while its offer is above 0."""

    gains: np.ndarray  # over the state's idle action, without debt
    per_debt: dict[str, np.ndarray] | None = None  # by budget: what a unit of its debt takes off
    fees: np.ndarray | float = 0.0  # what is taken off only to rank the actions that compete


class _Tables(NamedTuple):
    offers: np.ndarray
    per_debt: np.ndarray
    fees: np.ndarray


def require_nothing_hidden(spec: Spec, policy: str) -> None:
    if spec.hidden:
        raise NotApplicableError(
            f"{policy} does not apply: it needs a field that is hidden ({', '.join(spec.hidden)})"
        )


class TabulatedIndex(ModelPolicy):
    """Resources go to the highest offers that still fit, with ties to the lower device."""

    @abstractmethod
    def _offers(self) -> Iterable[Offers]:
        """By type."""

    @cached_property
    def _tables(self) -> _Tables:
        auctioneer, reader = auctioneer_of(self.system), reader_of(self.system)
        cells, (gains, slopes, fees) = auctioneer.cells, zip(*self._offers(), strict=True)
        offers = np.where(
            auctioneer.is_option, np.minimum(cells.by_cell(gains), LARGEST_WEIGHT), NO_BID
        )
        names = self.system.budget_names if any(slopes) else ()
        per_debt = [cells.by_cell((own or {}).get(name, 0.0) for own in slopes) for name in names]
        found = _Tables(
            offers, np.reshape(per_debt, (len(names), cells.count)), cells.by_cell(fees)
        )
        if not (auctioneer.is_observed and all(map(reader.can_tell, [offers, *per_debt]))):
            require_nothing_hidden(self.spec, self._label)
            raise NotApplicableError(
                f"{self._label} does not apply: some states differ by less than an observation's "
                "32-bit numbers show"
            )
        return found

    def _auction(self) -> Auction:
        return auctioneer_of(self.system).auction(self._tables.fees)

    def _decide(self, seen: Observed, masks: np.ndarray) -> np.ndarray:
        reader, tables = reader_of(self.system), self._tables
        states, debts = reader.read(seen.whole)
        cells = reader.cells_in(states)
        offers = tables.offers[cells]
        for per_debt, debt in zip(tables.per_debt, debts, strict=False):
            offers -= per_debt[cells] * debt[..., None]
        offers[~masks] = NO_BID
        return auctioneer_of(self.system).actions(self._auction(), states, offers)

    def loop(self, simulator: TabularEngine) -> Loop:
        rule = IndexRule(
            self._auction(), *map(auctioneer_of(self.system).by_option, self._tables[:2])
        )
        return self._loop_of(run_index, rule, simulator)


class ModelIndexPolicy(TabulatedIndex):
    """A policy for device models that follows an index of the state and the action, compiled.

    In each slot it goes through all devices' actions in the order of their index, and takes each
    one that still fits, unless its device already has one. Only an index above 0 counts. Ties go to
    the lower device, and a device that gets nothing idles.
    """

    @abstractmethod
    def index(self, model: Any, state: Any, action: Any) -> float:
        """What this action gains over idling, for a device of this model.

        It is called once for each state and each allowed action but the idle one. That is the
        fallback or, if the fallback holds a resource, the action that holds the least.
        """

    def _offers(self) -> Iterable[Offers]:
        return (Offers(self._indices(device)) for device in self.system.types)

    def _indices(self, device: ModelType) -> np.ndarray:
        model, process = device.model, device.tables.process
        states, actions = list(device.tables.states(model)), tuple(model.actions)
        found = np.zeros(len(process.state))
        for pair in np.delete(np.arange(len(found)), device.idle_pairs).tolist():
            found[pair] = self._asked(
                model, states[process.state[pair]], actions[process.action[pair]]
            )
        return found

    def _asked(self, model: DeviceModel, state: Any, action: Any) -> float:
        index = self.index(model, state, action)
        if not isinstance(index, int | float | np.number | np.bool_) or math.isnan(index):
            raise InputError(
                f"{self._label} gives the index {index!r:.40} in {state} with the action "
                f"{action!r}; return a number, which is 0 or less for an action that is not wanted"
            )
        return float(index)
