"""A group of devices that follow a model, and the checks of its limits."""

import difflib
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    PlainValidator,
    PrivateAttr,
    ValidationInfo,
    model_validator,
)

from aoi_gym.core.errors import unknown
from aoi_gym.core.fields import Numeric, Part, PositiveEnergy, exceeds
from aoi_gym.core.spec import debt_row
from aoi_gym.systems.tabular.modelling.device_model import DeviceModel
from aoi_gym.systems.tabular.modelling.kinds import read_model

if TYPE_CHECKING:
    from aoi_gym.systems.tabular.modelling.tables import ModelTables


class FrozenAmounts(dict[str, float]):
    """Two differ if their orders do, as the rows of an observation follow that."""

    def __eq__(self, other: object) -> bool:
        in_order = not isinstance(other, FrozenAmounts) or list(self) == list(other)
        return in_order and super().__eq__(other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))


Amounts = Annotated[
    dict[str, PositiveEnergy], AfterValidator(lambda given: FrozenAmounts(given) or None)
]


class ModelKeys(BaseModel):
    """A model's kind, and its parameters."""

    model_config = ConfigDict(extra="allow", defer_build=True)
    kind: str


class ModelGroup(Part):
    """Devices that all follow one model."""

    name: str | None = Field(None, description="Shown in tables and figures.")
    count: Annotated[int, Field(ge=1), Numeric] = Field(1, description="Devices in this group.")
    model: Annotated[DeviceModel, PlainValidator(read_model, ModelKeys | str)] = Field(
        description="The kind of model, and its parameters."
    )
    budgets: Amounts | None = Field(None, description="Each device's long-run mean of a use.")
    debt_limits: Amounts | None = Field(
        None, description="Default: 1000 budgets, or four of the dearest action if that is more."
    )
    model_digest: str | None = Field(None, description="In a result: what its model did then.")
    _tables: "ModelTables" = PrivateAttr()

    @model_validator(mode="after")
    def _list_states(self, info: ValidationInfo) -> Self:
        """The context has those of the scenario's keys that come before its devices."""
        from aoi_gym.systems.tabular.modelling.tables import (
            Exposure,  # it loads SciPy
            tables_of,
        )

        keys = info.context or {}
        contended = keys.get("resources") if keys.get("contention") == "collision" else None
        exposure = Exposure(frozenset(contended or ()), keys.get("interference") is not None)
        self._tables = tables_of(self.model, exposure)
        if self.model_digest not in (None, self.tables.digest):
            raise ValueError(
                f"the model {self.tables.name} has changed since this was saved, or differs in "
                "this process. Restore it, or delete model_digest to use it as it is now"
            )
        vars(self)["model_digest"] = None
        for problem in self._problems():
            raise ValueError(problem)
        return self

    @property
    def tables(self) -> "ModelTables":
        return self._tables

    def debt_limit(self, name: str) -> float:
        usual = max(1000 * (self.budgets or {})[name], 4 * float(self.tables.use(name).max()))
        return (self.debt_limits or {}).get(name, usual)

    def _problems(self) -> Iterator[str]:
        tables, budgets = self.tables, self.budgets or {}
        for name in budgets:
            if name not in tables.use_names:
                yield f"budgets: no action of {tables.name} {_uses_nothing(name, tables.use_names)}"
        for name, limit in (self.debt_limits or {}).items():
            if name not in budgets:
                yield f"a debt limit for {name} needs a budget for it"
            if exceeds((use := tables.use(name)).max(), limit):
                yield (
                    f"the debt limit for {name} bars {tables.describe_pair(int(use.argmax()))} for "
                    f"ever; raise it to at least {use.max():g}"
                )
        for name, budget in budgets.items():
            yield from _unmet(tables, name, budget)


def _uses_nothing(name: str, known: Sequence[str]) -> str:
    hint = unknown("use", name, known) if known else "in fact none uses anything"
    return f"uses {name!r} in any state that can be reached, which is likely a typo: {hint}"


def _unmet(tables: "ModelTables", name: str, budget: float) -> Iterator[str]:
    from aoi_gym.mdp.multichain import least_mean

    process, use = tables.process, tables.use(name)
    thriftiest = process.minimising_pairs(use)
    if exceeds(use[thriftiest].max(), budget) and exceeds(
        least := least_mean(process, use), budget
    ):
        yield (
            f"no policy can meet the budget of {budget:g} for {name}: the least long-run use is "
            f"{least:.6g}, as with {tables.describe_pair(thriftiest[use[thriftiest].argmax()])}. "
            "Raise the budget, or allow an action that uses less"
        )


def problems_of(groups: Sequence[ModelGroup], resources: Mapping[str, float]) -> Iterator[str]:
    """Why these groups cannot share these resources."""
    used = list(dict.fromkeys(name for group in groups for name in group.tables.use_names))
    for name in resources:
        if name not in used:
            yield f"resources: no action {_uses_nothing(name, used)}"
    debts = {debt_row(name) for group in groups for name in group.budgets or ()}
    for group in groups:
        for name in sorted(debts.intersection(group.tables.columns)):
            yield f"{group.tables.name} has a field {name}, which names a budget's row; rename it"
    if not debts and not any(group.tables.visible for group in groups):
        yield "every field is hidden, so there is nothing to observe; leave one out of `hidden`"


def likely_typos(groups: Sequence[ModelGroup], resources: Mapping[str, float]) -> Iterator[str]:
    """Uses that nothing limits, although their names are nearly those of limits."""
    budgeted = {name for group in groups for name in group.budgets or ()}
    for group in groups:
        limits = {name.casefold(): name for name in (*resources, *(group.budgets or ()))}
        for name in group.tables.use_names:
            alike = difflib.get_close_matches(name.casefold(), limits, n=1, cutoff=0.85)
            if alike and name not in resources and name not in budgeted:
                yield (
                    f"{group.tables.name} uses {name!r}, which nothing limits; did you mean "
                    f"{limits[alike[0]]!r}? If not, give it a name that is less alike"
                )


def first_overloads(groups: Sequence[ModelGroup], resources: Mapping[str, float]) -> Iterator[str]:
    """Why the fallbacks of the first slot do not fit."""
    first = dict.fromkeys(resources, 0.0)
    for group in groups:
        for name in filter(first.__contains__, group.tables.use_names):
            first[name] += group.count * group.tables.process.amounts[name][0]
    for name, total in first.items():
        if exceeds(total, resources[name]):
            tables = groups[int(np.argmax([group.tables.use(name)[0] for group in groups]))].tables
            yield overload(name, total, resources[name], tables, 0)


def overload(resource: str, total: Any, capacity: float, tables: "ModelTables", pair: int) -> str:
    """The words for fallbacks that exceed a resource, of which `pair` is one."""
    return (
        f"the devices' fallbacks need {total:g} of {resource}, and there is only {capacity:g}. One "
        f"is {tables.name} in {tables.describe_pair(pair)}. A state's first allowed action is its "
        f"fallback, which cannot be refused: put one first that needs no {resource}, or raise that "
        "resource"
    )
