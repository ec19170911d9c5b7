"""Tables of a scenario that name a measured file. Loading replaces each by what it fits."""

import warnings
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, StrictBool, field_validator, model_validator

from aoi_gym.errors import InputError
from aoi_gym.files.cells import MILLISECONDS, folded_name
from aoi_gym.files.columns import naming, read_measurements
from aoi_gym.files.measurements import Measurements
from aoi_gym.limits import MAX_CHAIN_STATES
from aoi_gym.scenario.chain_fit import fitted_transitions, quantised
from aoi_gym.scenario.fields import Numeric, Part, Positive, Unit, brief

_LOSS_WORDS = ("lost", "loss", "drop", "fail", "err", "timeout", "timed out", "miss", "outage")
_RATE_WORDS = ("success", "rate", "ratio", "pdr", "prr", "per", "lost", "loss")

Skipping = Annotated[
    Literal["refuse", "skip"], Field(description="What to do with rows that have no value.")
]


class MeasuredFile(Part):
    """A column of a table, or the output of ping."""

    kind: Literal["samples"] = "samples"
    file: str = Field(description="Relative to the scenario file.")
    column: str | int | None = Field(None, description="A header, or a number from 1.")
    decimal: Literal[".", ","] | None = Field(None, description="Only where it is ambiguous.")
    lost: Annotated[float, Field(allow_inf_nan=False), Numeric] | None = Field(
        None, description="A number that stands for no value."
    )

    @model_validator(mode="before")
    @classmethod
    def _accept_paths(cls, data: Any) -> Any:
        return {key: str(v) if isinstance(v, Path) else v for key, v in data.items()}

    @field_validator("column", "weights", mode="before", check_fields=False)
    @classmethod
    def _names_a_column(cls, name: Any, info: Any) -> Any:
        if name is None or isinstance(name, str) or (type(name) is int and name >= 1):
            return name
        if name is False and info.field_name == "weights":
            return name
        raise ValueError(f"should be a header, or a column's number from 1, not {brief(name)}")

    def _read(self, folder: Path, **options: Any) -> tuple[Path, Measurements]:
        path = folder / self.file.strip().replace("\\", "/")
        measured = read_measurements(path, self.column, self.decimal, **options)
        if self.lost is not None:
            measured.values[measured.values == self.lost] = np.nan
        return path, measured


class Samples(MeasuredFile):
    """Measured delays. Loading turns them into a `pmf`."""

    unit: Unit | None = None
    weights: StrictBool | str | int | None = Field(
        None, description="The column that counts each row of a histogram; false if none does."
    )
    missing: Skipping = "refuse"

    def fit(self, folder: Path, slot_ms: Any) -> dict[str, Any]:
        if slot_ms is not None and self.unit is None:
            raise ValueError('say what the samples count: unit = "ms", "s", "us", "ns" or "slots"')
        path, measured = self._read(folder, unit=self.unit, weights=self.weights)
        weights = np.ones(len(measured.values)) if measured.weights is None else measured.weights
        with naming(path):
            self._check_unit(path, measured, slot_ms)
            kept = measured.usable(self.missing == "skip") & (weights > 0)
            if not kept.any():
                raise InputError("no row has both a value and a weight above 0")
        values, places = np.unique(measured.values[kept], return_inverse=True)
        shares = np.bincount(places, weights[kept]) / weights[kept].sum()
        return {"values": values.tolist(), "probabilities": shares.tolist(), "unit": self.unit}

    def _check_unit(self, path: Path, measured: Measurements, slot_ms: Any) -> None:
        found, unit = measured.unit, self.unit or "slots"
        if found in (None, unit) or (unit == "slots" and MILLISECONDS.get(found, 0) == slot_ms):
            return
        says = f"line {measured.unit_line} says that the values are in {found}"
        if found not in MILLISECONDS and found != "slots":
            raise InputError(f"{says}; a delay must be in s, ms, us, ns or slots")
        if unit == "slots" and slot_ms is None:
            warnings.warn(
                f"{path}: {says}, so a slot is taken to last 1 {found}; "
                f'for another length, set unit = "{found}" and slot_ms',
                stacklevel=2,
            )
            return
        raise InputError(f'{says}, but unit is "{unit}"; set unit = "{found}", or correct the file')


class MeasuredSeries(MeasuredFile):
    """Rows in the order of time, evenly spaced."""

    slots_per_row: Annotated[float, Field(ge=1, le=1e9, allow_inf_nan=False), Numeric] = Field(
        1, description="For how many slots a row holds."
    )

    def _series(self, folder: Path) -> tuple[Path, Measurements]:
        path, measured = self._read(folder)
        if measured.blank_line:
            raise InputError(
                f"{path}: line {measured.blank_line} is blank; "
                "write NA there if a value is missing, or else delete the line"
            )
        return path, measured

    def _chain(self, values: np.ndarray, states: np.ndarray, hidden: bool) -> dict[str, Any]:
        if len(values) == 1:
            return {"values": values.tolist()}
        transitions = fitted_transitions(states, len(values), self.slots_per_row)
        return {"values": values.tolist(), "transitions": transitions.tolist(), "hidden": hidden}


class MeasuredLink(MeasuredSeries):
    """Probes that arrived or were lost. Loading turns them into a chain of two states."""

    hidden: StrictBool = Field(True, description="Whether policies cannot foresee a loss.")

    def fit(self, folder: Path) -> dict[str, Any]:
        path, measured = self._series(folder)
        with naming(path):
            lost = self._losses(measured)
        if not lost.any() and not measured.is_ping:
            warnings.warn(
                f"{path} shows no loss, so link_success is 1; a lost probe needs a row of its own",
                stacklevel=2,
            )
        kinds, states = np.unique(lost, return_inverse=True)
        return self._chain(1.0 - kinds, states, self.hidden)

    def _losses(self, measured: Measurements) -> np.ndarray:
        values, name = measured.values, folded_name(measured.name)
        gaps = ~(values >= 0)
        if measured.is_ping or self.lost is not None:
            return gaps
        if np.isin(values[~gaps], (0, 1)).all() and measured.unit is None:
            if any(word in name for word in _LOSS_WORDS):
                raise InputError(
                    f"in {measured.name!r}, 1 may stand for a loss; say so with lost = 1, "
                    "or set lost = 0 if 1 stands for an arrival"
                )
            return gaps | (values == 0)
        if measured.unit == "%" or any(word in _RATE_WORDS for word in name.split()):
            raise InputError(
                f"{measured.name!r} seems to hold rates or counts; give a column with a row for "
                "each probe, or set link_success to a number"
            )
        if (values == 0).any():
            raise InputError(
                f"line {measured.lines[values == 0][0]} is 0; set lost = 0 if that stands for a "
                "loss, or lost = -1 if it is a measurement"
            )
        return gaps


class MeasuredHarvest(MeasuredSeries):
    """A series such as irradiance. Loading turns it into a chain of a few levels."""

    scale: Positive = Field(1, description="The energy in a slot for each unit of the column.")
    levels: Annotated[int, Field(ge=1, le=MAX_CHAIN_STATES), Numeric] = Field(
        4, description="The most states that the chain may have."
    )
    missing: Skipping = "refuse"
    negative: Literal["refuse", "zero"] = Field("refuse", description="For readings below 0.")
    hidden: StrictBool = Field(False, description="Whether policies cannot see the value.")

    def fit(self, folder: Path) -> dict[str, Any]:
        path, measured = self._series(folder)
        values = measured.values
        with naming(path):
            # Sensors read a little below 0 at night. Skipping those rows would raise the mean.
            if (values < 0).any() and self.negative == "refuse":
                lowest = np.nanargmin(values)
                raise InputError(
                    f"line {measured.lines[lowest]} is {values[lowest]:g}; if that stands for no "
                    f'reading, set lost = {values[lowest]:g}, and if it is one, negative = "zero"'
                )
            values[values < 0] = 0
            series = values[measured.usable(self.missing == "skip")]
        levels, states = quantised(series, self.levels)
        return self._chain(levels * self.scale, states, self.hidden)
