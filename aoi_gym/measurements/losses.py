"""Which rows of a column stand for a lost probe."""

import re

import numpy as np

from aoi_gym.core.errors import InputError
from aoi_gym.core.words import folded_name
from aoi_gym.measurements.cells import MILLISECONDS
from aoi_gym.measurements.column import Measurements
from aoi_gym.measurements.counter import doubt_frame_number, is_counter, skips_numbers
from aoi_gym.measurements.doubts import Lost, lost_with

_LOSS = re.compile(r"los[st]|drop|fail|err|timeout|timed out|(?<!trans)miss|outage")
_RATE_WORDS = {"success", "rate", "ratio", "pdr", "prr", "per", "lost", "loss"}
_OUTCOME = re.compile(rf"{_LOSS.pattern}|success|deliver")
_PERCENT = re.compile(r"%|pct|percent")
_SHARE = re.compile(rf"{_PERCENT.pattern}|(rate|ratio)\b")
_SIGNAL = re.compile(r"rssi|rsr[pq]|si?nr|signal|\bdbm?\b")
_DURATION = re.compile(r"latenc|delay|rtt|ping|time(?!d? ?out)")
_NO_VALUE = re.compile(r"-(1|9+(\.9+)?)")


def lost_probes(measured: Measurements, lost: Lost) -> np.ndarray:
    """Those without a value, to which `lost` has been applied, and a 0 among 0s and 1s."""
    if measured.lost is not None:
        return measured.lost
    values, name = measured.values, folded_name(measured.name)
    gaps = np.isnan(values) | _negative_losses(measured, lost)
    label = f"{name} {measured.unit or ''}"
    is_share = name in ("pdr", "prr", "plr") or (_OUTCOME.search(name) and _SHARE.search(label))
    # A share of single probes is all or nothing, and `lost` can say which is which.
    if lost is not None and (not is_share or _is_one_outcome(values[~gaps])):
        return gaps
    is_flag = np.isin(values[~gaps], (0, 1)).all() and measured.unit is None
    if lost is None and is_flag and not (is_share and _PERCENT.search(name)):
        if _LOSS.search(name):
            raise InputError(
                f"in {measured.name!r}, 1 may stand for a loss; say so with lost = 1, "
                "or set lost = 0 if 1 stands for an arrival"
            )
        return gaps | (values == 0)
    counts_losses = (values == 0).any() and _LOSS.search(name) and not _is_duration(measured)
    if is_share or counts_losses or measured.unit == "%" or _RATE_WORDS & set(name.split()):
        raise InputError(
            f"{measured.name!r} seems to hold rates or counts; give a column with a row for "
            "each probe, or set link_success to a number"
        )
    if (values == 0).any() and "nr" not in name:  # an SNR or SINR of 0 dB is common
        raise InputError(
            f"{measured.where((values == 0).argmax())} is 0; set lost = 0 if that stands for a "
            "loss, or lost = [] if it is a measurement"
        )
    return gaps


def _is_duration(measured: Measurements) -> bool:
    return measured.unit in MILLISECONDS or bool(_DURATION.search(folded_name(measured.name)))


def _is_one_outcome(shares: np.ndarray) -> bool:
    return any((shares == each).all() for each in (0, 1, 100))


def refuse_counter(measured: Measurements, column: object, lost: Lost) -> None:
    if doubt := doubt_frame_number(measured.name):
        raise InputError(doubt)
    values = measured.values
    if lost == 0 and np.isnan(values[0]):  # its first number was taken for a loss
        values = np.append(0, values[1:])
    if is_counter(measured.name, values) and (skips_numbers(values) or values.min() == 0):
        name = f'"{measured.name}"' if measured.name else column or 1
        raise InputError(
            f"the column counts up as a packet counter does; set sequence = {name} in place of "
            "column and lost, or sequence = false if it is a measurement"
        )


def _negative_losses(measured: Measurements, lost: Lost) -> np.ndarray:
    """A time is never negative, and a signal's strength often is."""
    values, name = measured.values, folded_name(measured.name)
    negative = values < 0
    if not negative.any() or _SIGNAL.search(name):
        return np.zeros(len(values), bool)
    codes = np.unique(values[negative])
    if _is_duration(measured) or all(_NO_VALUE.fullmatch(f"{code:g}") for code in codes):
        return negative
    if isinstance(lost, tuple) or not (values > 0).any():
        return np.zeros(len(values), bool)
    first = negative.argmax()
    raise InputError(
        f"{measured.where(first)} is {values[first]:g}; set {lost_with(lost, values[first])} if "
        f"that stands for a loss, or {lost_with(lost)} if negative numbers are measurements"
    )
