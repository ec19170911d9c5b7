"""Tables of a scenario that name a measurement. Loading replaces each by what it fits."""

import logging
import os
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, PlainValidator, ValidationInfo, field_validator, model_validator

from aoi_gym.core.errors import InputError
from aoi_gym.core.fields import Numeric, Part, Unit, brief, folded, is_array, is_number
from aoi_gym.core.files.text import read_text
from aoi_gym.core.limits import MAX_MEASUREMENT_BYTES
from aoi_gym.measurements.cells import MILLISECONDS
from aoi_gym.measurements.column import Measurements, Request, is_given
from aoi_gym.measurements.doubts import Lost, doubt_outlier
from aoi_gym.measurements.other_formats import refuse_binary
from aoi_gym.measurements.reading import Reading
from aoi_gym.measurements.selection import Wanted, Where, setting
from aoi_gym.measurements.sources import read_measurements

LOGGER = logging.getLogger("aoi_gym.measurements")
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


@dataclass
class Loading:
    """The context in which a scenario is validated."""

    folder: Path = Path()
    slot_ms: float | None = None
    readings: list[Reading] = field(default_factory=list)

    @classmethod
    def of(cls, info: ValidationInfo) -> "Loading":
        return info.context if isinstance(info.context, cls) else cls()

    def report(self, reading: Reading) -> None:
        self.readings.append(reading)
        LOGGER.info("read a %s", reading)


def _source(given: Any) -> Any:
    if isinstance(given, str | os.PathLike):
        return os.fspath(given)
    if is_array(given) or isinstance(given, Mapping):
        return given
    raise ValueError(f"should be a file's name, or an array, not {brief(given)}")


def _column(name: Any, info: ValidationInfo) -> Any:
    is_beside = info.field_name != "column"
    if isinstance(name, np.integer):
        name = int(name)
    if name is None or isinstance(name, str) or (type(name) is int and name >= 1):
        return name
    if is_beside and (name is False or is_array(name)):
        return name
    raise ValueError(f"should be a header, or a column's number from 1, not {brief(name)}")


def _lost(given: Any) -> Lost:
    codes = tuple(given) if isinstance(given, list | tuple) else (given,)
    if given is not None and not all(is_number(each) and abs(each) < np.inf for each in codes):
        raise ValueError(f"should be a finite number, or a list of them, not {brief(given)}")
    return codes if isinstance(given, list | tuple) else given


def _where(given: Any) -> Where | None:
    if given is None:
        return None
    if not isinstance(given, Mapping):
        raise ValueError(f'should be a table such as {{ node = "A" }}, not {brief(given)}')
    where = {}
    for column, wanted in given.items():
        if not (isinstance(column, str) or type(column) is int):
            raise ValueError(f"{brief(column)} should be a header, or a column's number from 1")
        listed = wanted if is_array(wanted) else [wanted]
        values = tuple(each.item() if isinstance(each, np.generic) else each for each in listed)
        if not values or not all(isinstance(each, Wanted) for each in values):
            raise ValueError(
                f"{column!r} should have a text in quotes, a number, or a list of them, "
                f"not {brief(wanted)}"
            )
        where[column] = values
    return where


Skipping = Annotated[
    Literal["refuse", "skip"], Field(description="What to do with rows that have no value.")
]
Beside = Annotated[Any, PlainValidator(_column, Literal[False] | str | int | None)]


def names_a_measurement(table: Any) -> bool:
    return isinstance(table, Mapping) and not {"file", "data"}.isdisjoint(map(folded, table))


class Measured(Part):
    """A column of a table, or the output of ping."""

    kind: Literal["samples"] = "samples"
    file: Annotated[Any, PlainValidator(_source, str)] = Field(
        description="Relative to the scenario file."
    )
    column: Annotated[Any, PlainValidator(_column, str | int | None)] = Field(
        None, description="A header, or a number from 1."
    )
    where: Annotated[Any, PlainValidator(_where, dict[str, Wanted | list[Wanted]] | None)] = Field(
        None, description="Only the rows that have these values in these columns."
    )
    skip_rows: Annotated[int, Field(ge=0), Numeric] | None = Field(
        None, description="Lines to pass over at the top."
    )
    delimiter: str | None = Field(None, description='One character; " " is any white space.')
    decimal: Literal[".", ","] | None = Field(None, description="Only where it is ambiguous.")
    lost: Annotated[Lost, PlainValidator(_lost, float | list[float] | None)] = Field(
        None, description="A number that stands for no value, or a list of all such."
    )

    @model_validator(mode="before")
    @classmethod
    def _accept_data(cls, table: Any) -> Any:
        """In Python, an array reads better under the key `data`."""
        if {"file", "data"} <= set(map(folded, table)):
            raise ValueError("give file or data, not both")
        return {"file" if folded(key) == "data" else key: value for key, value in table.items()}

    @field_validator("delimiter")
    @classmethod
    def _is_one_sign(cls, given: str | None) -> str | None:
        sign = given and _DELIMITER_NAMES.get(given.lower(), given)
        if sign is not None and (len(sign) != 1 or sign.isalnum() or sign in '".+-\r\n'):
            raise ValueError(f'should be one character, such as ";" or "\\t", not {brief(given)}')
        return sign

    def _source_name(self, loading: Loading) -> str:
        if not isinstance(self.file, str):
            return "the data"
        return str(loading.folder / self.file.strip().replace("\\", "/"))

    def _read(self, loading: Loading, **asked: Any) -> Measurements:
        source = self.file
        if isinstance(source, str):
            refuse_binary(Path(self._source_name(loading)))
            source = read_text(self._source_name(loading), MAX_MEASUREMENT_BYTES)
        stated = {key: getattr(self, key) for key in ("decimal", "delimiter", "skip_rows", "where")}
        with self._naming(loading):
            measured = read_measurements(source, Request(self.column, **stated, **asked))
        if self.lost is not None:
            is_code = np.isin(measured.values, self.lost)
            measured.values[is_code] = np.nan
            if measured.lost is not None and not is_given(asked.get("sequence")):
                measured.lost[is_code] = True
        self._warn(loading, measured.warnings)
        return measured

    @contextmanager
    def _naming(self, loading: Loading) -> Iterator[None]:
        """Put the source's name before any refusal."""
        try:
            yield
        except InputError as error:
            raise InputError(f"{self._source_name(loading)}: {error}") from None

    def _warn(self, loading: Loading, doubts: Iterable[str]) -> None:
        for doubt in doubts:
            warnings.warn(f"{self._source_name(loading)}: {doubt}", stacklevel=2)

    def _usable(self, loading: Loading, measured: Measurements, missing: str) -> np.ndarray:
        """Which entries have a value. One that is far from the others may stand for none."""
        with self._naming(loading):
            usable = measured.usable(missing == "skip")
        values, skip = np.where(usable, measured.values, np.nan), ' and missing = "skip"'
        self._warn(loading, doubt_outlier(measured, values, self.lost, skip * (missing != "skip")))
        return usable

    def _reading(
        self, loading: Loading, measured: Measurements, kind: str, values: np.ndarray, **more: Any
    ) -> Reading:
        name = repr(measured.name) if measured.name else self.column
        column = f"column {name}" if name else ""
        if self.where:
            column = f"{column} where {setting(self.where)}".lstrip()
        left_out = len(measured.values) - len(values)
        return Reading(
            kind,
            self._source_name(loading),
            column,
            values,
            entry_word=measured.entry_word,
            remarks=measured.remarks + (f"{left_out:,} more left out",) * (left_out > 0),
            **more,
        )


class Samples(Measured):
    """Measured delays. Loading turns them into a `pmf`."""

    unit: Unit | None = None
    weights: Beside = Field(
        None, description="The column that counts each row of a histogram; false if none does."
    )
    missing: Skipping = "refuse"

    def fit(self, loading: Loading) -> dict[str, Any]:
        if loading.slot_ms is not None and self.unit is None:
            raise ValueError('say what the samples count: unit = "ms", "s", "us", "ns" or "slots"')
        measured = self._read(loading, unit=self.unit, weights=self.weights)
        weights = np.ones(len(measured.values)) if measured.weights is None else measured.weights
        with self._naming(loading):
            self._check_unit(loading, measured)
        kept = self._usable(loading, measured, self.missing) & (weights > 0)
        with self._naming(loading):
            if not kept.any():
                raise InputError("no row has both a value and a weight above 0")
        delays, weights = measured.values[kept], weights[kept]
        slot = MILLISECONDS.get(self.unit or "", 0) / (loading.slot_ms or np.inf)
        shown = {
            "weights": weights if is_given(self.weights) else None,
            "slots_per_unit": slot or 1,
        }
        loading.report(
            self._reading(loading, measured, "delay", delays, unit=self.unit or "slots", **shown)
        )
        values, places = np.unique(delays, return_inverse=True)
        shares = np.bincount(places, weights) / weights.sum()
        return {"values": values.tolist(), "probabilities": shares.tolist(), "unit": self.unit}

    def _check_unit(self, loading: Loading, measured: Measurements) -> None:
        found, unit, slot_ms = measured.unit, self.unit or "slots", loading.slot_ms
        if found in (None, unit) or (unit == "slots" and MILLISECONDS.get(found, 0) == slot_ms):
            return
        where = f"line {measured.unit_line}" if measured.unit_line else "the column"
        says = f"{where} says that the values are in {found}"
        if found not in MILLISECONDS and found != "slots":
            raise InputError(f"{says}; a delay must be in s, ms, us, ns or slots")
        if unit != "slots" or slot_ms is not None:
            raise InputError(
                f'{says}, but unit is "{unit}"; set unit = "{found}", or correct the file'
            )
        remedy = f'for another length, set unit = "{found}" and slot_ms'
        self._warn(loading, [f"{says}, so a slot is taken to last 1 {found}; {remedy}"])
