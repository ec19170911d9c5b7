"""The keys that device models share, and the checks that span several groups."""

import warnings
from collections.abc import Callable
from typing import Any, Literal

from pydantic import Field
from pydantic.json_schema import SkipJsonSchema

from aoi_gym.core.keys import CommonKeys
from aoi_gym.systems.tabular.group import (
    Amounts,
    ModelGroup,
    first_overloads,
    likely_typos,
    problems_of,
)

# Given the (runs, N) granted actions and the rows by name, each device's probability of colliding.
# It may also name `rng`.
Interference = Callable[..., Any]


class TabularKeys(CommonKeys):
    resources: Amounts | None = Field(
        None, description="For device models: how much of each there is in a slot."
    )
    contention: Literal["draw", "collision"] | None = Field(
        None, description="Requests that exceed a resource: a draw (default), or they all collide."
    )
    interference: SkipJsonSchema[Interference | None] = None

    @property
    def has_collisions(self) -> bool:
        """Whether devices can collide, by contention or by interference."""
        return self.contention == "collision" or self.interference is not None

    @property
    def model_groups(self) -> list[ModelGroup]:
        return [group for group in self.devices if isinstance(group, ModelGroup)]

    def _check_models(self) -> int:
        """Returns the version of the format that it needs."""
        groups, resources = self.model_groups, self.resources or {}
        for problem in problems_of(groups, resources):
            raise ValueError(problem)
        for doubt in dict.fromkeys(likely_typos(groups, resources)):
            warnings.warn(doubt, stacklevel=2)
        if self.contention != "collision":
            vars(self)["contention"] = None
            for problem in first_overloads(groups, resources):
                raise ValueError(problem)
        elif not resources:
            raise ValueError(
                "a collision needs a resource to exceed, as in resources = { channel = 1 }"
            )
        return 3
