"""Measured links and harvests. Loading replaces each by a fitted chain, or by its replay."""

import math
from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PlainValidator, StrictBool, model_validator

from aoi_gym.core.errors import InputError
from aoi_gym.core.fields import Numeric, Positive, brief
from aoi_gym.core.limits import MAX_CHAIN_STATES
from aoi_gym.measurements.chain_fit import (
    fitted_transitions,
    quantised,
    spell_lengths,
    spell_misfit,
)
from aoi_gym.measurements.clock import Spacing, duration
from aoi_gym.measurements.column import Measurements, is_given
from aoi_gym.measurements.doubts import doubt_outlier, lost_with
from aoi_gym.measurements.losses import lost_probes, refuse_counter
from aoi_gym.measurements.measured import Beside, Loading, Measured, Skipping

_TOLERANCE = 0.05  # of the spacing, and of the time that may lie in gaps

SlotsPerRow = Annotated[
    float,
    Field(ge=1, le=1e9, allow_inf_nan=False, description="For how many slots a row holds."),
    Numeric,
]
Levels = Annotated[
    int,
    Field(ge=1, le=MAX_CHAIN_STATES, description="The most states of the fitted chain."),
    Numeric,
]
Sharing = Annotated[StrictBool, Field(description="Whether all devices replay it in step.")]


class MeasuredSeries(Measured):
    """Rows in the order of time, evenly spaced."""

    slots_per_row: SlotsPerRow = 1
    time: Beside = Field(None, description="The column of times; false if there is none.")
    replay: StrictBool | None = Field(None, description="Run the series itself, not a chain.")
    shared: Sharing = False
    hidden: StrictBool

    @model_validator(mode="after")
    def _shares_a_replay(self) -> Self:
        if self.shared and not self.replay:
            raise ValueError("only a replayed series can be shared; set replay = true")
        return self

    def _series(self, loading: Loading, **asked: Any) -> Measurements:
        measured = self._read(loading, time=self.time, **asked)
        with self._naming(loading):
            if measured.blank_line:
                raise InputError(
                    f"line {measured.blank_line} is blank; "
                    "write NA there if a value is missing, or else delete the line"
                )
        return measured

    def _process(
        self, loading: Loading, measured: Measurements, kind: str, series: np.ndarray, **keys: Any
    ) -> dict[str, Any]:
        """`keys` are `levels` and `scale`, where they apply."""
        spacing, most = measured.spacing, keys.get("levels", 2)
        shown = {
            "slots_per_row": self.slots_per_row,
            "is_replayed": bool(self.replay),
            "levels": most,
            "spacing": spacing.seconds if spacing and spacing.is_sure else None,
        }
        loading.report(self._reading(loading, measured, kind, series, **shown))
        self._warn(loading, measured.series_warnings)
        self._warn(loading, self._doubt_spacing(spacing, loading.slot_ms) if spacing else ())
        if self.replay:
            own = {key: getattr(self, key) for key in ("slots_per_row", "hidden", "shared")}
            return {"replay": series.tolist(), **own, **keys}
        levels, states = quantised(series, most)
        if self.replay is None and len(levels) > 1:
            self._warn(loading, _doubt_spells(spell_lengths(states == 0), kind))
        if kind == "link":  # its first state delivers
            levels, states = levels[::-1], len(levels) - 1 - states
        values = (levels * keys.get("scale", 1)).tolist()
        if len(values) == 1:
            return {"values": values}
        transitions = fitted_transitions(states, len(values), self.slots_per_row)
        return {"values": values, "transitions": transitions.tolist(), "hidden": self.hidden}

    def _doubt_spacing(self, spacing: Spacing, slot_ms: float | None) -> Iterator[str]:
        by = f"by {spacing.clock}" if spacing.is_sure else f"if {spacing.clock} counts seconds"
        is_ping = spacing.clock.startswith("ping")
        way_out = "" if is_ping else "; if that is not their time, set time = false"
        if spacing.is_backward:
            yield f"by {spacing.clock}, the rows go back in time; put the oldest first{way_out}"
        if spacing.skipped > _TOLERANCE:
            yield (
                f"by {spacing.clock}, {spacing.skipped:.0%} of the time lies in gaps between rows, "
                f"which are left out; give every step of time its row{way_out}"
            )
        if not slot_ms or (not spacing.is_sure and "slots_per_row" in self.model_fields_set):
            return
        right = 1000 * spacing.seconds / slot_ms
        if math.isclose(right, self.slots_per_row, rel_tol=_TOLERANCE):
            return
        remedy = f"set slots_per_row = {round(right, 3):.12g}"
        if right < 1:
            remedy = f"set slot_ms = {1000 * spacing.seconds:.12g} and slots_per_row = 1"
        yield (
            f"{by}, the rows are {duration(spacing.seconds)} apart, but each is taken to last "
            f"{duration(self.slots_per_row * slot_ms / 1000)}; {remedy}{way_out}"
        )


def _doubt_spells(lengths: np.ndarray, kind: str) -> Iterator[str]:
    if ratio := spell_misfit(lengths):
        spells = "bursts of losses" if kind == "link" else "darkest spells"
        yield (
            f"the data's {spells} last {lengths.min():,} to {lengths.max():,} rows, but a fitted "
            f"chain's are geometric, with {ratio:.2g} times their mean square, so ages may be far "
            f"too {'high' if ratio > 1 else 'low'}; set replay = true to run the series itself, or "
            "replay = false to keep the chain"
        )


def _wrap(given: Any) -> Any:
    if given is None or given is False or (type(given) is int and 2 <= given <= 2**53):
        return given
    raise ValueError(f"should be the number at which the counter is 0 again, not {brief(given)}")


class MeasuredLink(MeasuredSeries):
    """Probes that arrived or were lost. Their chain has two states."""

    sequence: Beside = Field(None, description="The column of a packet counter.")
    wrap: Annotated[Any, PlainValidator(_wrap, Literal[False] | int | None)] = Field(
        None, description="The number at which that counter is 0 again; false if it never is."
    )
    hidden: StrictBool = Field(True, description="Whether policies cannot foresee a loss.")

    def fit(self, loading: Loading) -> dict[str, Any]:
        if self.wrap and not is_given(self.sequence):
            raise ValueError("wrap needs a sequence")
        measured = self._series(loading, sequence=self.sequence, wrap=self.wrap)
        with self._naming(loading):
            if self.sequence is None and measured.lost is None:
                refuse_counter(measured, self.column, self.lost)
            lost = lost_probes(measured, self.lost)
        if measured.lost is None:
            arrived = np.where(lost, np.nan, measured.values)
            self._warn(loading, doubt_outlier(measured, arrived, self.lost, ""))
            if not (lost.any() or is_given(self.sequence) or measured.series_warnings):
                remedy = "a lost probe needs a row of its own, or the sender's counter as sequence"
                self._warn(loading, [f"it shows no loss, so link_success is 1; {remedy}"])
        return self._process(loading, measured, "link", 1.0 - lost)


class MeasuredHarvest(MeasuredSeries):
    """A series such as irradiance. Its chain has a few levels."""

    scale: Positive = Field(1, description="The energy in a slot for each unit of the column.")
    levels: Levels = 4
    missing: Skipping = "refuse"
    negative: Literal["refuse", "zero"] = Field("refuse", description="For readings below 0.")
    hidden: StrictBool = Field(False, description="Whether policies cannot see the value.")

    def fit(self, loading: Loading) -> dict[str, Any]:
        measured = self._series(loading, takes_durations=False)
        values = measured.values
        # Sensors read a little below 0 at night. Skipping those rows would raise the mean.
        if (values < 0).any() and self.negative == "refuse":
            lowest = np.nanargmin(values)
            with self._naming(loading):
                raise InputError(
                    f"{measured.where(lowest)} is {values[lowest]:g}; if that stands for no "
                    f'reading, set {lost_with(self.lost, values[lowest])} and missing = "skip", '
                    'and if it is one, negative = "zero"'
                )
        if -np.nanmin(values, initial=0) > np.nanmax(values, initial=0):
            self._warn(loading, doubt_outlier(measured, values, self.lost, ' and missing = "skip"'))
        values[values < 0] = 0
        series = values[self._usable(loading, measured, self.missing)]
        return self._process(
            loading, measured, "harvest", series, scale=self.scale, levels=self.levels
        )
