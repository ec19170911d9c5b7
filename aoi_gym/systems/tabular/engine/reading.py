"""From an observation of device models back to their states and masks."""

from functools import cached_property, lru_cache

import numpy as np

from aoi_gym.core.errors import InputError
from aoi_gym.core.jit.records import from_blocks
from aoi_gym.systems.tabular.engine.cells import Cells, cells_of
from aoi_gym.systems.tabular.engine.kernels.state import FORBIDDEN
from aoi_gym.systems.tabular.engine.kernels.stepping import find_states
from aoi_gym.systems.tabular.system import ModelSystem


class StateReader:
    """Of several states that look alike, as where a field is hidden, it finds the first."""

    def __init__(self, cells: Cells) -> None:
        self.cells, self._shown = cells, cells.tables.shown
        kinds = np.repeat(np.arange(len(cells.sizes)), cells.sizes)
        self._keys = np.vstack([self._shown[::-1, :-1], kinds])
        self._order = np.lexsort(self._keys)
        ends = np.transpose([cells.first_states, cells.first_states + cells.sizes])
        self._ranges = ends[cells.system.type_of]

    @cached_property
    def lookalikes(self) -> np.ndarray:
        """By state, without the padding: the one that is found for it."""
        is_new = np.append(True, np.diff(self._keys[:, self._order]).any(axis=0))
        found = np.empty_like(self._order)
        found[self._order] = self._order[is_new][np.cumsum(is_new) - 1]
        return found

    def can_tell(self, by_cell: np.ndarray) -> bool:
        """Whether these values follow from what is observed."""
        by_state = by_cell.reshape(-1, self.cells.width)[:-1]
        return np.array_equal(by_state, by_state[self.lookalikes])

    def read(self, observations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The (B, N) states, and the (budgets, B, N) debts."""
        rows = np.array(observations, np.float32).reshape(len(observations), -1, len(self._ranges))
        states = np.empty((len(rows), len(self._ranges)), np.int64)
        find_states(rows, self._ranges, self._shown, self._order, states)
        for run, device in np.argwhere(states < 0):
            named = zip(self.cells.system.visible_fields, rows[run, :, device], strict=False)
            raise InputError(
                f"device {device} has no state with {', '.join(f'{n}={v:g}' for n, v in named)}; "
                "the policy needs an unscaled observation of its own scenario"
            )
        return states, rows[:, len(self._shown) :].swapaxes(0, 1)

    def cells_in(self, states: np.ndarray) -> np.ndarray:
        """(B, N, A)"""
        return states[..., None] * self.cells.width + np.arange(self.cells.width)

    @cached_property
    def masks_are_observed(self) -> bool:
        allowed = self.cells.beyond_fallbacks.of_cell > FORBIDDEN
        return all(map(self.can_tell, [allowed, *self.cells.tables.ceilings]))

    def masks(self, observations: np.ndarray, admission: np.ndarray) -> np.ndarray:
        """(B, N, A): the environment's, given `Cells.admission`."""
        if not self.masks_are_observed:
            raise InputError(
                "a hidden field decides which actions are allowed, so the masks do not follow from "
                "the observation; pass the environment's as action_masks"
            )
        states, debts = self.read(observations)
        cells, lowest = self.cells_in(states), from_blocks(admission, states.shape[1])
        masks = self.cells.beyond_fallbacks.of_cell[cells] > FORBIDDEN
        for debt, least, ceilings in zip(debts, lowest, self.cells.tables.ceilings, strict=True):
            masks &= (debt <= least)[..., None] | (debt[..., None] <= ceilings[cells])
        return masks


@lru_cache(maxsize=8)
def reader_of(system: ModelSystem) -> StateReader:
    return StateReader(cells_of(system))
