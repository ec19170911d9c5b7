"""Giving out the resources of device models by their offers; see `kernels/index.py`."""

from functools import cached_property, lru_cache

import numpy as np

from aoi_gym.core.errors import InputError
from aoi_gym.core.jit.lanes import LANES
from aoi_gym.core.jit.records import (
    aligned_copy,
    aligned_zeros,
    count_blocks,
    from_blocks,
    to_blocks,
)
from aoi_gym.core.kernels.selection import LARGEST_WEIGHT, new_requests
from aoi_gym.systems.tabular.engine.cells import cells_of
from aoi_gym.systems.tabular.engine.kernels.state import FORBIDDEN, NOTHING_MORE
from aoi_gym.systems.tabular.engine.reading import reader_of
from aoi_gym.systems.tabular.scheduling.kernels.index import NO_BID, Auction, schedule
from aoi_gym.systems.tabular.system import ModelSystem


class Auctioneer:
    """What all auctions on one system have in common."""

    def __init__(self, system: ModelSystem) -> None:
        self.cells = cells = cells_of(system)
        needs = cells.beyond_idling
        #: By cell: whether it is its state's idle action, and whether it is any other allowed one.
        self.is_idle = np.zeros(cells.count, bool)
        self.is_idle[np.arange(cells.padding + 1) * cells.width + _idle_actions(system)] = True
        self.is_option = (needs.of_cell > FORBIDDEN) & ~self.is_idle
        self._options = np.flatnonzero(self.is_option.reshape(-1, cells.width).any(axis=0))
        #: Whether some option needs no resource, as one does that prepares another.
        self.has_free_options = bool((needs.of_cell[self.is_option] == NOTHING_MORE).any())
        self._needs = needs._replace(of_cell=np.maximum(needs.of_cell, NOTHING_MORE))
        # Bids for a closed resource are withdrawn, unless another bid could open it again.
        withdraws = len(system.resources) > 1 and not needs.lets_go
        self._wanted = needs.wanted[self._needs.of_cell[: None if withdraws else 0]]
        rows = [len(cells.starts)]
        while rows[-1] > 1:
            rows.append(count_blocks(rows[-1]))
        self._levels = np.cumsum([0, *rows[:-1]])

    @cached_property
    def is_observed(self) -> bool:
        """Whether observations show what each device may do, and what that needs."""
        cells = self.cells
        tables = [self.is_idle, cells.beyond_idling.of_cell, *cells.tables.ceilings]
        return all(map(reader_of(cells.system).can_tell, tables))

    def auction(self, fees: np.ndarray | None = None, most_active: int | None = None) -> Auction:
        """With scratch of its own. `fees` go by cell.

        `most_active` does not hold where an option can let go of a resource, as another device may
        have been given what it let go.
        """
        shape = len(self.cells.starts), len(self._options), LANES
        devices = len(self.cells.system.type_of)
        if most_active is None or self._needs.lets_go:
            most_active = devices
        paid = None if fees is None else fees[self.is_option & (self._needs.of_cell > NOTHING_MORE)]
        changes_ranks = paid is not None and (paid != paid[:1]).any()
        return Auction(
            self.cells.width,
            self._needs,
            self._options,
            self.has_free_options,
            fees if fees is not None and changes_ranks else np.zeros(0),
            self._wanted,
            most_active,
            self._levels,
            aligned_copy(np.full((self._levels[-1] + 1, LANES), NO_BID)),
            aligned_zeros(shape, float),
            aligned_zeros(shape, np.int32),
            aligned_zeros(self._needs.capacities.shape, float),
            aligned_zeros(self.cells.starts.shape, np.int32),
            new_requests(self.cells.starts.size),
            aligned_zeros(shape if most_active < devices else (0, *shape[1:]), float),
        )

    def by_option(self, by_cell: np.ndarray) -> np.ndarray:
        """(..., cells) as (..., options, states)."""
        by_state = by_cell.reshape(*by_cell.shape[:-1], self.cells.padding + 1, self.cells.width)
        return np.ascontiguousarray(by_state[..., self._options].swapaxes(-1, -2))

    def actions(self, auction: Auction, states: np.ndarray, offers: np.ndarray) -> np.ndarray:
        """(B, N), for (B, N) states and (B, N, A) offers, which are NO_BID where there is none."""
        blocks = to_blocks(states.astype(np.int32), self.cells.padding)
        by_option = to_blocks(offers[..., self._options].swapaxes(1, 2), NO_BID).swapaxes(1, 2)
        taken = np.empty_like(blocks)
        schedule(auction, blocks, np.ascontiguousarray(by_option), taken)
        return from_blocks(taken, states.shape[1]).astype(np.int64) % self.cells.width


def _idle_actions(system: ModelSystem) -> np.ndarray:
    by_type = (each.tables.process.action[each.idle_pairs] for each in system.types)
    return cells_of(system).by_state(by_type, np.int64)


@lru_cache(maxsize=8)
def auctioneer_of(system: ModelSystem) -> Auctioneer:
    return Auctioneer(system)


def schedule_models(
    system: ModelSystem, weights: np.ndarray, masks: np.ndarray, observations: np.ndarray
) -> np.ndarray:
    """(B, N) actions for (B, A − 1, N) weights. A device's first action weighs 0."""
    if np.isnan(weights).any():
        raise InputError("a weight is NaN")
    auctioneer, reader = auctioneer_of(system), reader_of(system)
    states, _ = reader.read(observations)
    cells, by_action = reader.cells_in(states), np.zeros(masks.shape)
    by_action[..., 1:] = np.clip(
        weights.swapaxes(1, 2).astype(float), -LARGEST_WEIGHT, LARGEST_WEIGHT
    )
    gains = by_action - (by_action * auctioneer.is_idle[cells]).sum(axis=2, keepdims=True)
    offers = np.where(masks & auctioneer.is_option[cells], gains, NO_BID)
    return auctioneer.actions(auctioneer.auction(), states, offers)
