"""Which device is of which group and type, whatever the devices are."""

import itertools
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False, kw_only=True)
class Population:
    """The arrays are indexed by device, unless their name says otherwise."""

    type_of_group: np.ndarray
    group_of: np.ndarray

    @cached_property
    def type_of(self) -> np.ndarray:
        return self.type_of_group[self.group_of]

    @cached_property
    def first_groups(self) -> list[int]:
        """For each type, the first group that has it."""
        return np.unique(self.type_of_group, return_index=True)[1].tolist()

    @cached_property
    def type_counts(self) -> np.ndarray:
        return np.bincount(self.type_of)

    def outline(
        self, shared: Mapping[str, Any], by_type: Sequence[Mapping[str, Hashable]]
    ) -> dict[str, Any]:
        """`Problem.outline`, which does not depend on how like devices are split into groups."""
        counts = np.bincount(self.group_of).tolist()
        groups = list(zip(self.type_of_group.tolist(), counts, strict=True))

        def stretches(key: str) -> list[tuple[Hashable, int]]:
            alike = itertools.groupby(groups, lambda group: by_type[group[0]][key])
            return [(value, sum(count for _, count in members)) for value, members in alike]

        own = {key: stretches(key) for key in by_type[0]}
        return {"devices": len(self.group_of), **shared, **own}
