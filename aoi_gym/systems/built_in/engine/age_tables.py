"""Functions of age, tabulated for kernels: exact at every age, in bounded memory.

A table holds pages of consecutive ages, and only those that some device can reach within one
page's length of slots. A device that is never updated moves through pages and leaves them behind.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from aoi_gym.core.limits import require_memory
from aoi_gym.systems.built_in.devices.features import DeviceType
from aoi_gym.systems.built_in.system import System

_PAGES_PER_TYPE = 2**32


@dataclass(frozen=True, eq=False)
class Layout:
    """The pages in the tables, in order. Place 0 holds a zero for lanes without a device."""

    page_size: int
    pages: np.ndarray  # type × _PAGES_PER_TYPE + page number, sorted
    type_of: np.ndarray
    origins: np.ndarray  # each device's place for age 0

    @classmethod
    def first(cls, system: System) -> "Layout":
        page_size = 4096 if len(system.types) <= 32 else 512 if len(system.types) <= 1024 else 64
        return cls._of(page_size, system.type_of, np.zeros(0, np.int64))

    @classmethod
    def _of(cls, page_size: int, type_of: np.ndarray, reached: np.ndarray) -> "Layout":
        current = np.union1d(type_of * _PAGES_PER_TYPE, reached)
        pages = np.union1d(current, current + 1)
        require_memory(64.0 * page_size * len(pages), "the age tables", "use longer slots")
        origins = 1 + np.searchsorted(pages, type_of * _PAGES_PER_TYPE) * page_size
        return cls(page_size, pages, type_of, origins)

    def covering(
        self, ages: np.ndarray, landings: np.ndarray | None = None
    ) -> tuple["Layout", np.ndarray]:
        """A layout that lasts these devices `page_size` slots, and the places of their ages."""
        size = self.page_size
        if ages.max() < size:
            return self, self.origins + ages
        firsts = self.type_of * _PAGES_PER_TYPE
        own_pages = firsts + ages // size
        reached = [own_pages.ravel()]
        if landings is not None:
            # The age that a job lands at is found by counting from the origin.
            for page in np.unique((firsts + landings // size)[landings >= size]).tolist():
                reached.append(np.arange(page - page % _PAGES_PER_TYPE, page + 1))
        layout = self._of(size, self.type_of, np.concatenate(reached))
        if np.array_equal(layout.pages, self.pages):
            layout = self
        return layout, 1 + np.searchsorted(layout.pages, own_pages) * size + ages % size


class AgeTable:
    """Rows of `function(device_type, ages)`, kept for the pages of the latest layout."""

    def __init__(
        self, system: System, function: Callable[[DeviceType, np.ndarray], np.ndarray]
    ) -> None:
        self._types = system.types
        self._function = function
        # One value, so that threads that share a table never see parts of two layouts.
        self._latest: tuple[Layout | None, np.ndarray] = None, np.zeros((0, 0))

    def rows(self, layout: Layout) -> np.ndarray:
        earlier, rows = self._latest
        if layout is not earlier:
            size = layout.page_size
            pages = earlier.pages.tolist() if earlier else []
            known = {page: 1 + place * size for place, page in enumerate(pages)}
            parts = [
                rows[:, known[page] : known[page] + size]
                if page in known
                else self._compute(page, size)
                for page in layout.pages.tolist()
            ]
            rows = np.concatenate([np.zeros((len(parts[0]), 1)), *parts], axis=1)
            self._latest = layout, rows
        return rows

    def _compute(self, page: int, size: int) -> np.ndarray:
        index, number = divmod(page, _PAGES_PER_TYPE)
        ages = np.arange(number * size, (number + 1) * size)
        return np.atleast_2d(self._function(self._types[index], ages))
