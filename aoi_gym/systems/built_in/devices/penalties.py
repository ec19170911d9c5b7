"""The kinds of penalty: non-negative, non-decreasing functions of age."""

import math
from abc import abstractmethod
from collections.abc import Callable, Hashable
from contextlib import suppress
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, PlainValidator, SerializeAsAny, model_validator

from aoi_gym.core.errors import InputError
from aoi_gym.core.fields import NonNegative, Numeric, Part, Positive, kind_reader
from aoi_gym.core.limits import MAX_AGE


class PenaltyKind(Part):
    """Base of the penalty kinds. Values too large for a float come out as infinity."""

    kind: str

    def __call__(self, ages: ArrayLike) -> np.ndarray:
        """f at each age, whole or not."""
        with np.errstate(over="ignore"):
            return self._value(np.asarray(ages, dtype=float))

    def integral(self, ages: ArrayLike) -> np.ndarray:
        """The integral of f from 0 to each age."""
        with np.errstate(over="ignore"):
            return self._integral(np.asarray(ages, dtype=float))

    def growth(self) -> float:
        """The factor by which f grows in a slot at great ages: 1 unless it is exponential."""
        return 1.0

    def fingerprint(self) -> Hashable:
        """Equal for two penalties that are the same at this moment."""
        return self

    @abstractmethod
    def _value(self, x: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def _integral(self, x: np.ndarray) -> np.ndarray: ...


class Power(PenaltyKind):
    """scale × age^exponent."""

    kind: Literal["power"] = "power"
    scale: Positive = 1.0
    exponent: NonNegative = 1.0

    @model_validator(mode="before")
    @classmethod
    def _rises(cls, data: Any) -> Any:
        return _refuse_below(data, "exponent", 0)

    def _value(self, x: np.ndarray) -> np.ndarray:
        return self.scale * x**self.exponent

    def _integral(self, x: np.ndarray) -> np.ndarray:
        return self._value(x) * (x / (self.exponent + 1))


class Saturating(PenaltyKind):
    """1 − (a × age + 1)^−b."""

    kind: Literal["saturating"] = "saturating"
    a: Positive
    b: Positive

    def _value(self, x: np.ndarray) -> np.ndarray:
        return -np.expm1(-self.b * np.log1p(self.a * x))

    def _integral(self, x: np.ndarray) -> np.ndarray:
        log, rest = np.log1p(self.a * x), 1 - self.b
        closed = x - (np.expm1(rest * log) / rest if rest else log) / self.a
        # Near 0 the closed form cancels to noise, and three terms of the series are exact.
        z = np.minimum(self.a * x * (self.b + 2), 1) / (self.b + 2)
        series = x * self.b * z * (1 / 2 - (self.b + 1) * z * (1 / 6 - (self.b + 2) * z / 24))
        return np.where(z * (self.b + 2) < 1e-4, series, closed)


class Exponential(PenaltyKind):
    """scale × base^age."""

    kind: Literal["exponential"] = "exponential"
    scale: Positive = 1.0
    base: Annotated[float, Field(ge=1, allow_inf_nan=False), Numeric]

    @model_validator(mode="before")
    @classmethod
    def _rises(cls, data: Any) -> Any:
        return _refuse_below(data, "base", 1)

    def growth(self) -> float:
        return self.base

    def _value(self, x: np.ndarray) -> np.ndarray:
        return self.scale * self.base**x

    def _integral(self, x: np.ndarray) -> np.ndarray:
        rate = math.log(self.base)
        return self.scale * (np.expm1(rate * x) / rate if rate else x)


def _refuse_below(data: Any, key: str, least: float) -> Any:
    if isinstance(data, dict) and isinstance(data.get(key), int | float) and data[key] < least:
        raise ValueError(
            f"with {key} = {data[key]} the penalty decreases with age; make it at least {least}"
        )
    return data


class Table(PenaltyKind):
    """`values` from age 0, joined by straight lines; the last one is held."""

    kind: Literal["table"] = "table"
    values: tuple[NonNegative, ...] = Field(min_length=1)

    @model_validator(mode="after")
    def _rises(self) -> Self:
        _require_rising(np.arange(len(self.values)), np.array(self.values), tolerance=0)
        return self

    def _value(self, x: np.ndarray) -> np.ndarray:
        return np.asarray(np.interp(x, np.arange(len(self.values)), self.values))

    def _integral(self, x: np.ndarray) -> np.ndarray:
        values = np.array(self.values)
        areas = np.concatenate([[0], np.cumsum(values[1:] / 2 + values[:-1] / 2)])
        knot = np.minimum(x, len(values) - 1).astype(np.int64)
        return areas[knot] + (x - knot) * (values[knot] / 2 + self._value(x) / 2)


def _require_rising(ages: np.ndarray, values: np.ndarray, tolerance: float) -> None:
    falls = np.flatnonzero(values[1:] < values[:-1] * (1 - tolerance))
    if falls.size:
        at = falls[0]
        raise InputError(
            f"the penalty decreases from {values[at]:g} at age {ages[at]:g} to "
            f"{values[at + 1]:g} at age {ages[at + 1]:g}; it must be non-decreasing"
        )


class Function(PenaltyKind):
    """A Python callable that takes one age, as a float. It is checked wherever it is used."""

    kind: Literal["function"] = "function"
    function: Callable[[float], float]

    # By identity, since a callable need not be hashable and may read changing variables.
    def __hash__(self) -> int:
        return id(self)

    def __eq__(self, other: object) -> bool:
        return self is other

    def growth(self) -> float:
        """Measured just before the function overflows, if it keeps its pace until then."""
        age = 2.0
        with suppress(InputError):  # it need not reach that far
            while age < MAX_AGE and self._at(2 * age) < math.inf:
                age *= 2
            low, middle, high = self([age / 4, age / 2, age]).tolist()
            if age < MAX_AGE and 0 < low <= high < math.inf:
                earlier, later = math.log(middle / low) * 4 / age, math.log(high / middle) * 2 / age
                return math.exp(later) if later > 0.9 * earlier else 1.0
        return 1.0

    def fingerprint(self) -> Hashable:
        """Its values, which can change while it stays the same function."""
        for ages in (8192, 1024):
            with suppress(InputError):
                return self(np.arange(ages)).tobytes()
        return self

    def _at(self, age: float) -> float:
        try:
            value = float(self.function(age))
        except OverflowError:
            return math.inf
        except Exception as error:
            raise InputError(f"the penalty function fails at age {age!r}: {error!r}") from error
        if not value >= 0:
            raise InputError(
                f"the penalty is {value} at age {age:g}; it must be a non-negative number"
            )
        return value

    def _value(self, x: np.ndarray) -> np.ndarray:
        ages, places = np.unique(x, return_inverse=True)
        values = np.array([self._at(age) for age in ages.tolist()])
        _require_rising(ages, values, tolerance=1e-12)
        return values[places].reshape(x.shape)

    def _integral(self, x: np.ndarray) -> np.ndarray:
        # Gauss's rule on pieces that end at whole ages, where a user's function has its steps,
        # and shrink towards 0, where a root is not smooth. Far out, pieces grow with the age.
        top = max(float(x.max(initial=0)), 1.0)
        whole = np.arange(min(top, 4096.0))
        graded = np.floor(np.geomspace(4096, max(top, 4096), 1 + int(top > 4096) * 1024))
        knots = np.unique(np.concatenate([x.ravel(), whole, graded, 2.0 ** -np.arange(30)]))
        knots = knots[knots <= top]
        nodes, weights = np.polynomial.legendre.leggauss(6)
        halves = np.diff(knots)[:, None] / 2
        pieces = self._value(knots[:-1, None] + halves * (1 + nodes)) * halves * weights
        return np.concatenate([[0], np.cumsum(pieces.sum(axis=1))])[np.searchsorted(knots, x)]


PenaltyTable = Power | Saturating | Exponential | Table
_read_table = kind_reader("penalty", PenaltyTable)


def _read_penalty(data: Any) -> PenaltyKind:
    if isinstance(data, PenaltyKind):
        return data
    if callable(data):
        penalty = Function(function=data)
        penalty(np.arange(1024))
        return penalty
    return _read_table(data)


Penalty = Annotated[
    PenaltyKind,
    PlainValidator(_read_penalty, json_schema_input_type=PenaltyTable),
    SerializeAsAny(),
]
