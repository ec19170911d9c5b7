"""The kinds of delay. Each turns its parameters into a `SlotDistribution` over whole slots."""

import math
from abc import abstractmethod
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PlainValidator, SerializeAsAny, ValidationInfo, model_validator

from aoi_gym.core.fields import (
    NonNegative,
    Part,
    Positive,
    Unit,
    folded,
    is_array,
    is_number,
    kind_reader,
)
from aoi_gym.core.limits import MAX_DELAY
from aoi_gym.measurements.cells import MILLISECONDS
from aoi_gym.measurements.measured import Loading, Samples, names_a_measurement
from aoi_gym.systems.built_in.devices.distribution import SlotDistribution

_NEGLECTED_TAIL = 1e-18


class DelayKind(Part):
    """Base of the delay kinds."""

    kind: str
    unit: Unit | None = Field(default=None, description="Slots, unless a time unit is given.")

    @property
    def timed(self) -> bool:
        return self.unit in MILLISECONDS

    def distribution(self, slot_ms: float | None) -> SlotDistribution:
        if self.unit not in MILLISECONDS:
            return self._distribution(1.0)
        if slot_ms is None:
            raise ValueError(f"unit = {self.unit!r} needs slot_ms at the top of the scenario")
        return self._distribution(MILLISECONDS[self.unit] / slot_ms)

    @abstractmethod
    def _distribution(self, scale: float) -> SlotDistribution:
        """The distribution, given the slots in one of the delay's units."""

    def _whole_slots(self, values: Any, scale: float) -> np.ndarray:
        _within_limit(max(values) * scale)
        # Rounding first keeps 0.1 s at 3 slots of 1/30 s, whatever the last binary digit says.
        slots = np.round(np.array(values) * scale, 9)
        if not self.timed and (fractions := slots[slots % 1 != 0]).size:
            raise ValueError(
                f"{fractions[0]:g} is not a whole number of slots; "
                'for a time, add unit = "ms" and set slot_ms'
            )
        return np.ceil(slots)


def _within_limit(slots: float) -> float:
    if not slots <= MAX_DELAY:
        raise ValueError(f"a delay of {slots:,.0f} slots is above the limit of {MAX_DELAY:,}")
    return slots


def _mean_from_one(slots: float) -> float:
    if slots < 1:
        raise ValueError(f"this delay starts at 1 slot, so its mean cannot be {slots:g} slots")
    return _within_limit(slots)


class Constant(DelayKind):
    """Always `value`. A bare number is short for this."""

    kind: Literal["constant"] = "constant"
    value: NonNegative

    def _distribution(self, scale: float) -> SlotDistribution:
        return SlotDistribution.of(self._whole_slots([self.value], scale), np.ones(1))


class Uniform(DelayKind):
    """Any whole number of slots from `low` to `high`, or any time between them."""

    kind: Literal["uniform"] = "uniform"
    low: NonNegative
    high: NonNegative

    def _distribution(self, scale: float) -> SlotDistribution:
        if self.low > self.high:
            raise ValueError(f"low ({self.low:g}) is above high ({self.high:g})")
        first, last = self._whole_slots([self.low, self.high], scale)
        slots = np.arange(first, last + 1)
        if not self.timed or first == last:
            return SlotDistribution.of(slots, np.ones(len(slots)))
        low, high = np.round([self.low * scale, self.high * scale], 9)
        return SlotDistribution.of(slots, np.minimum(slots, high) - np.maximum(slots - 1, low))


class Geometric(DelayKind):
    """1, 2, 3, ... slots, with the same probability of ending in each."""

    kind: Literal["geometric"] = "geometric"
    mean: Positive

    def _distribution(self, scale: float) -> SlotDistribution:
        goes_on = 1 - 1 / _mean_from_one(self.mean * scale)
        extra = np.arange(math.log(_NEGLECTED_TAIL, goes_on) + 1 if goes_on else 1)
        return SlotDistribution.of(1 + extra, goes_on**extra, endless=goes_on > 0)


class Poisson(DelayKind):
    """One slot plus a Poisson number of slots."""

    kind: Literal["poisson"] = "poisson"
    mean: Positive

    def _distribution(self, scale: float) -> SlotDistribution:
        from scipy.special import gammaln, xlogy

        rate = _mean_from_one(self.mean * scale) - 1
        reach = 10 * math.sqrt(rate) + 30
        extra = np.arange(max(0, int(rate - reach)), rate + reach)
        weights = np.exp(xlogy(extra, rate) - rate - gammaln(extra + 1))
        return SlotDistribution.of(1 + extra, weights, endless=rate > 0)


class Normal(DelayKind):
    """A normal distribution, truncated at 0 and rounded up."""

    kind: Literal["normal"] = "normal"
    mean: NonNegative
    std: Positive

    def _distribution(self, scale: float) -> SlotDistribution:
        from scipy.special import ndtr

        mean, std = _within_limit(self.mean * scale), _within_limit(self.std * scale)
        slots = np.arange(max(1, int(mean - 10 * std)), math.ceil(mean + 10 * std) + 2)
        std = max(std, 1e-12)
        lower, upper = (slots - 1 - mean) / std, (slots - mean) / std
        # Each tail is taken from its own side, where the difference keeps its precision.
        weights = np.where(lower > 0, ndtr(-lower) - ndtr(-upper), ndtr(upper) - ndtr(lower))
        return SlotDistribution.of(slots, weights, endless=True)


class Pmf(DelayKind):
    """Each of `values` with its probability."""

    kind: Literal["pmf"] = "pmf"
    values: tuple[NonNegative, ...] = Field(min_length=1)
    probabilities: tuple[NonNegative, ...] = Field(min_length=1)

    @model_validator(mode="after")
    def _is_a_distribution(self) -> Self:
        if len(self.values) != len(self.probabilities):
            raise ValueError(
                f"there are {len(self.values)} values but {len(self.probabilities)} probabilities"
            )
        if abs((total := sum(self.probabilities)) - 1) > 1e-6:
            raise ValueError(f"the probabilities sum to {total:.7g}; they must sum to 1")
        return self

    def _distribution(self, scale: float) -> SlotDistribution:
        return SlotDistribution.of(
            self._whole_slots(self.values, scale), np.array(self.probabilities)
        )


DelayTable = Constant | Uniform | Geometric | Poisson | Normal | Pmf | Samples
_read_table = kind_reader("delay", DelayTable)


def _read_delay(data: Any, info: ValidationInfo) -> DelayKind:
    if is_number(data):
        data = {"kind": "constant", "value": data}
    elif is_array(data):
        raise ValueError('give measured delays in a table, as in {"data": delays, "unit": "ms"}')
    elif names_a_measurement(data) and "kind" not in map(folded, data):
        data = {"kind": "samples", **data}
    delay = _read_table(data)
    return Pmf(**delay.fit(Loading.of(info))) if isinstance(delay, Samples) else delay


Delay = Annotated[
    DelayKind,
    PlainValidator(_read_delay, json_schema_input_type=NonNegative | DelayTable),
    SerializeAsAny(),
]
