"""What every part of a scenario shares: tolerant keys, strict numbers, readable refusals."""

import numbers
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Annotated, Any, Literal, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from aoi_gym.core.errors import unknown
from aoi_gym.core.limits import MAX_ENERGY
from aoi_gym.core.words import time_unit

# Two quantities that differ by less than this share are equal, as 3 × 0.1 and 0.3 are meant to be.
ROUNDING = 1e-9
_SHOWN_PROBLEMS = 5


def exceeds(amount: float, limit: float) -> bool:
    """Whether an amount is above a limit by more than rounding, whatever their unit."""
    return amount > limit * (1 + ROUNDING)


def folded(key: object) -> str:
    """The form in which `Energy Budget ` and `energy_budget` are the same word."""
    return re.sub(r"[\s_-]+", "_", str(key).strip().lower())


def canonical_keys(data: Mapping[Any, Any], known: Iterable[str]) -> dict[str, Any]:
    """Respell keys as `known` does, refusing unknown and repeated ones."""
    spellings = {name.lower(): name for name in known}
    table: dict[str, Any] = {}
    for key, value in data.items():
        name = spellings.get(key) or spellings.get(folded(key))
        if name is None:
            raise ValueError(unknown("key", key, spellings.values()))
        if name in table:
            raise ValueError(f"the key {name!r} is given twice")
        table[name] = value
    return table


def is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def is_array(value: object) -> bool:
    """Whether it is a list, or a column or table of NumPy or pandas."""
    return isinstance(value, list | tuple | range) or bool(getattr(value, "ndim", 0))


def _only_numbers(value: Any) -> Any:
    if not is_number(value):
        raise ValueError(f"should be a number, not {brief(value)}")
    return value


def brief(value: Any) -> str:
    text = " ".join(repr(value).split("\n"))
    return text if len(text) <= 60 else text[:57] + "..."


Numeric = BeforeValidator(_only_numbers)
NonNegative = Annotated[float, Field(ge=0, allow_inf_nan=False), Numeric]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False), Numeric]
Unit = Literal["slots", "s", "ms", "us", "ns"]


class Part(BaseModel):
    """An immutable table of a scenario."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _respell(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        table = canonical_keys(data, cls.model_fields)
        for word in ("kind", "unit", "missing", "negative"):
            if isinstance(table.get(word), str):
                table[word] = folded(table[word])
        if isinstance(table.get("unit"), str):
            table["unit"] = time_unit(table["unit"]) or table["unit"]
        return table


def kind_reader(what: str, union: Any) -> Callable[[Any], Any]:
    """Build the member of `union` that a table's `kind` names."""
    classes = {part.model_fields["kind"].default: part for part in get_args(union)}

    def read(data: Any) -> Any:
        if isinstance(data, union):
            return data
        if not isinstance(data, Mapping):
            raise ValueError(f"a {what} should be a table with a 'kind', not {brief(data)}")
        kinds = [value for key, value in data.items() if folded(key) == "kind"]
        if not kinds:
            raise ValueError(f"the {what} needs a 'kind': one of {', '.join(classes)}")
        if folded(kinds[0]) not in classes:
            raise ValueError(unknown(f"{what} kind", kinds[0], classes))
        return classes[folded(kinds[0])].model_validate(data)

    return read


def describe(error: ValidationError) -> str:
    """Each problem with the field that has it."""
    problems = error.errors(include_url=False)
    # A list whose items are refused is also reported as too short, which only confuses.
    problems = [problem for problem in problems if problem["type"] != "too_short"] or problems
    lines = []
    for problem in problems[:_SHOWN_PROBLEMS]:
        given = problem["input"]
        if problem["type"] == "value_error":
            reason = str(problem["ctx"]["error"])
        elif problem["type"] == "missing":
            reason = "is missing; add it"
        elif problem["type"] == "too_short":
            reason = "is empty; give at least one entry"
        elif problem["type"] == "tuple_type":
            reason = f"should be a list, not {brief(given)}"
        elif problem["type"] == "model_type":
            reason = f"should be a table, not {brief(given)}"
        elif isinstance(given, float) and given != given:
            reason = "should be a finite number, not NaN"
        else:
            reason = f"{problem['msg'].removeprefix('Input ')}, not {brief(given)}"
        field = ".".join(map(str, problem["loc"]))
        lines.append(f"{field}: {reason}" if field else reason)
    if len(problems) > _SHOWN_PROBLEMS:
        lines.append(f"and {len(problems) - _SHOWN_PROBLEMS} more")
    return "; ".join(lines)


Energy = Annotated[float, Field(ge=0, le=MAX_ENERGY, allow_inf_nan=False), Numeric]
PositiveEnergy = Annotated[float, Field(gt=0, le=MAX_ENERGY, allow_inf_nan=False), Numeric]
