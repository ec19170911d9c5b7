"""What changes around a device from slot to slot: its link's quality and its harvest."""

import hashlib
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Annotated, Any, Self

import numpy as np
from pydantic import (
    Field,
    PlainValidator,
    SerializeAsAny,
    StrictBool,
    ValidationInfo,
    field_validator,
    model_validator,
)

from aoi_gym.core.fields import (
    ROUNDING,
    NonNegative,
    Part,
    Positive,
    brief,
    folded,
    is_array,
    is_number,
)
from aoi_gym.core.limits import MAX_CHAIN_STATES, MAX_ENERGY
from aoi_gym.measurements.chain_fit import fitted_transitions, quantised
from aoi_gym.measurements.measured import Loading, names_a_measurement
from aoi_gym.measurements.measured_series import (
    Levels,
    MeasuredHarvest,
    MeasuredLink,
    Sharing,
    SlotsPerRow,
)

_SLACK = 1e-6  # by which probabilities may miss a sum of 1


@dataclass(frozen=True, eq=False)
class Series:
    """What a run goes through in a loop: each of `values`, for so many `slots`."""

    values: np.ndarray
    slots: np.ndarray
    shared: bool

    @cached_property
    def period(self) -> int:
        return int(self.slots.sum())

    @cached_property
    def digest(self) -> bytes:
        return hashlib.sha256(
            np.concatenate([self.values, self.slots, [self.shared]]).data
        ).digest()


@dataclass(frozen=True, eq=False)
class Chain:
    """A process as a Markov chain, whose state i has `values[i]`.

    With a `replay`, runs follow that. The chain is then its fit, which only policies plan with.
    """

    values: np.ndarray
    transitions: np.ndarray
    hidden: bool = False
    replay: Series | None = None

    @classmethod
    def constant(cls, value: float) -> "Chain":
        return cls(np.array([value], float), np.ones((1, 1)))

    @cached_property
    def stationary(self) -> np.ndarray:
        if not self.has_memory:
            return self.transitions[0]
        shares = np.zeros(len(self.values))
        shares[self.recurrent] = _stationary(
            self.transitions[np.ix_(self.recurrent, self.recurrent)]
        )
        return shares

    @cached_property
    def recurrent(self) -> np.ndarray:
        """Which states a run is ever in."""
        return np.asarray(_reachable(self.transitions).all(axis=0))

    @cached_property
    def period(self) -> int:
        """The greatest common divisor of the slots in which the chain can return to a state."""
        steps = self.transitions[np.ix_(self.recurrent, self.recurrent)] > 0
        depths = np.where(np.arange(len(steps)) == 0, 0, -1)
        while (new := steps[depths >= 0].any(axis=0) & (depths < 0)).any():
            depths[new] = depths.max() + 1
        sources, targets = np.nonzero(steps)
        return int(np.gcd.reduce(depths[sources] + 1 - depths[targets]))

    @cached_property
    def mean(self) -> float:
        if self.replay:
            return float(np.average(self.replay.values, weights=self.replay.slots))
        return float(self.stationary @ self.values) if self.varies else float(self.values[0])

    @cached_property
    def least(self) -> float:
        return float((self.replay or self).values.min())

    @cached_property
    def varies(self) -> bool:
        return bool(np.ptp(self.values) > 0)

    @cached_property
    def has_memory(self) -> bool:
        return not np.allclose(self.transitions, self.transitions[0], rtol=ROUNDING, atol=0)

    def fingerprint(self) -> Hashable:
        own = self.values.tobytes(), self.transitions.tobytes(), self.hidden
        return (*own, self.replay.digest) if self.replay else own

    @property
    def shown(self) -> bool:
        """Whether a policy sees a value that changes."""
        return self.varies and not self.hidden

    @property
    def seen_values(self) -> np.ndarray:
        """What a policy can be shown, in rising order."""
        return np.unique(self.values) if self.shown else np.array([self.mean])

    @property
    def inferred(self) -> bool:
        """Whether the value is unseen, but its past says something about it."""
        return self.hidden and self.has_memory

    @cached_property
    def memory_slots(self) -> float:
        """About how long the chain takes to forget its state."""
        # Staying put half of the time gives a chain that goes round in a cycle a finite answer.
        sizes = np.sort(np.abs(np.linalg.eigvals(self.transitions) + 1) / 2)
        return 0.5 / max(1 - sizes[-2], 1e-12) if self.has_memory else 0.0


def _stationary(transitions: np.ndarray) -> np.ndarray:
    """Of an irreducible chain, by Grassmann, Taksar and Heyman's elimination.

    It never subtracts, so a transition is not lost beside a probability near 1.
    """
    transitions, shares = transitions.copy(), np.ones(1)
    leaving = np.ones(len(transitions))
    for last in range(len(transitions) - 1, 0, -1):
        leaving[last] = max(transitions[last, :last].sum(), np.finfo(float).tiny)
        transitions[:last, :last] += np.outer(
            transitions[:last, last], transitions[last, :last] / leaving[last]
        )
    for last in range(1, len(transitions)):
        shares = np.append(shares * leaving[last], shares @ transitions[:last, last])
        shares /= shares.sum()
    return shares


def _reachable(transitions: np.ndarray) -> np.ndarray:
    """[i, j]: whether state j can follow state i, after any number of slots."""
    reach = (transitions > 0) | np.eye(len(transitions), dtype=bool)
    for _ in range(len(transitions).bit_length()):
        reach = reach @ reach
    return reach


class Process(Part):
    """Independent draws (`probabilities`) or a Markov chain (`transitions`) over `values`."""

    values: tuple[NonNegative, ...] = Field(min_length=1)
    probabilities: tuple[NonNegative, ...] | None = Field(
        default=None, description="Of each value, drawn anew in every slot."
    )
    transitions: tuple[tuple[NonNegative, ...], ...] | None = Field(
        default=None, description="Row i has the probabilities of each value after value i."
    )
    hidden: StrictBool = Field(default=False, description="Whether policies cannot see the value.")

    @model_validator(mode="after")
    def _is_a_process(self) -> Self:
        size = len(self.values)
        if size > MAX_CHAIN_STATES:
            raise ValueError(f"{size} values are above the limit of {MAX_CHAIN_STATES}; merge some")
        if self.probabilities is not None and self.transitions is not None:
            raise ValueError("give probabilities or transitions, not both")
        if self.probabilities is not None:
            _require_distribution("probabilities", self.probabilities, size)
        elif self.transitions is not None:
            _require_chain(self.transitions, size)
        elif size > 1:
            raise ValueError(
                "add probabilities for independent draws, or transitions for a Markov chain"
            )
        return self

    @property
    def is_number(self) -> bool:
        return self.probabilities is None and self.transitions is None

    @property
    def largest(self) -> float:
        return max(self.values)

    def chain(self) -> Chain:
        if len(set(self.values)) == 1:
            return Chain.constant(self.values[0])
        transitions = np.array(self.transitions or [self.probabilities] * len(self.values))
        return Chain(
            np.array(self.values), transitions / transitions.sum(axis=1, keepdims=True), self.hidden
        )


class Replay(Part):
    """A series that each run goes through in a loop, from a random start."""

    replay: tuple[NonNegative, ...] = Field(min_length=1, repr=False, description="The rows.")
    slots_per_row: SlotsPerRow = 1
    scale: Positive = Field(1, description="What each row is multiplied by.")
    levels: Levels = 4
    hidden: StrictBool = Field(default=False, description="Whether policies cannot see the value.")
    shared: Sharing = False

    @field_validator("replay", mode="before")
    @classmethod
    def _are_rows(cls, rows: Any) -> Any:
        if isinstance(rows, bool):
            raise ValueError("only a measurement can be replayed; give a file, or data")
        return rows.tolist() if hasattr(rows, "tolist") else rows

    @property
    def largest(self) -> float:
        return self.scale * max(self.replay)

    def chain(self) -> Chain:
        return _replayed_chain(self)


@lru_cache(maxsize=8)
def _replayed_chain(given: Replay) -> Chain:
    values = given.scale * np.array(given.replay)
    if not np.ptp(values):
        return Chain.constant(values[0])
    ends = np.round(given.slots_per_row * np.arange(len(values) + 1)).astype(np.int64)
    levels, states = quantised(values, max(given.levels, 2))  # with one, it would seem constant
    transitions = fitted_transitions(states, len(levels), given.slots_per_row)
    return Chain(levels, transitions, given.hidden, Series(values, np.diff(ends), given.shared))


def _require_distribution(name: str, probabilities: tuple[float, ...], size: int) -> None:
    if len(probabilities) != size:
        raise ValueError(
            f"{name} has {len(probabilities)} entries; give one for each of {size} values"
        )
    if abs((total := sum(probabilities)) - 1) > _SLACK:
        raise ValueError(f"the sum of {name} is {total:.7g}; make it 1")


def _require_chain(rows: tuple[tuple[float, ...], ...], size: int) -> None:
    if len(rows) != size:
        raise ValueError(f"transitions has {len(rows)} rows; give one for each of {size} values")
    for number, row in enumerate(rows):
        _require_distribution(f"row {number} of transitions", row, size)
    if not _reachable(np.array(rows)).all(axis=0).any():
        raise ValueError(
            "transitions has more than one closed class: no state can be reached from all others, "
            "so the long run depends on the start; join the classes, or make a group for each"
        )


def _read_process(data: Any) -> Process | Replay:
    if isinstance(data, Process | Replay):
        return data
    if is_number(data):
        if not 0 <= data < np.inf:
            raise ValueError(f"should be a finite number of at least 0, not {data!r}")
        return Process(values=(data,))
    if is_array(data):
        raise ValueError('give a measured series in a table, as in {"data": series}')
    if not isinstance(data, Mapping):
        raise ValueError(
            f"should be a number, or a table with 'values' or 'file', not {brief(data)}"
        )
    return (Replay if "replay" in map(folded, data) else Process).model_validate(data)


def _reader(measured: type[MeasuredLink | MeasuredHarvest], most: float) -> PlainValidator:
    def read(data: Any, info: ValidationInfo) -> Process | Replay:
        if names_a_measurement(data):
            data = measured.model_validate(data).fit(Loading.of(info))
        if (process := _read_process(data)).largest > most:
            raise ValueError(f"{process.largest:g} is too large; give values from 0 to {most:g}")
        return process

    return PlainValidator(read, json_schema_input_type=NonNegative | Process | Replay | measured)


Link = Annotated[Process | Replay, _reader(MeasuredLink, 1), SerializeAsAny()]
Harvest = Annotated[Process | Replay, _reader(MeasuredHarvest, MAX_ENERGY), SerializeAsAny()]
