"""What changes around a device from slot to slot: its link's quality and its harvest."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import (
    Field,
    PlainValidator,
    SerializeAsAny,
    StrictBool,
    ValidationInfo,
    model_validator,
)

from aoi_gym.limits import MAX_CHAIN_STATES
from aoi_gym.scenario.fields import ROUNDING, NonNegative, Part, brief, folded, is_number
from aoi_gym.scenario.measured import MeasuredHarvest, MeasuredLink

_SLACK = 1e-6  # by which probabilities may miss a sum of 1


@dataclass(frozen=True, eq=False)
class Chain:
    """A process worked out: state i has `values[i]`, and `moves[i, j]` is the chance of j next."""

    values: np.ndarray
    moves: np.ndarray
    hidden: bool = False

    @classmethod
    def constant(cls, value: float) -> "Chain":
        return cls(np.array([value], float), np.ones((1, 1)))

    @cached_property
    def stationary(self) -> np.ndarray:
        if not self.has_memory:
            return self.moves[0]
        shares = np.zeros(len(self.values))
        shares[self.recurrent] = _stationary(self.moves[np.ix_(self.recurrent, self.recurrent)])
        return shares

    @cached_property
    def recurrent(self) -> np.ndarray:
        """Which states a run is ever in."""
        return np.asarray(_reachable(self.moves).all(axis=0))

    @cached_property
    def period(self) -> int:
        """The greatest common divisor of the slots in which the chain can return to a state."""
        steps = self.moves[np.ix_(self.recurrent, self.recurrent)] > 0
        depths = np.where(np.arange(len(steps)) == 0, 0, -1)
        while (new := steps[depths >= 0].any(axis=0) & (depths < 0)).any():
            depths[new] = depths.max() + 1
        sources, targets = np.nonzero(steps)
        return int(np.gcd.reduce(depths[sources] + 1 - depths[targets]))

    @cached_property
    def mean(self) -> float:
        return float(self.stationary @ self.values) if self.varies else float(self.values[0])

    @cached_property
    def varies(self) -> bool:
        return bool(np.ptp(self.values) > 0)

    @cached_property
    def has_memory(self) -> bool:
        return not np.allclose(self.moves, self.moves[0], rtol=ROUNDING, atol=0)

    @property
    def shown(self) -> bool:
        """Whether a policy sees a value that changes."""
        return self.varies and not self.hidden

    @property
    def inferred(self) -> bool:
        """Whether the value is unseen, but its past says something about it."""
        return self.hidden and self.has_memory

    @cached_property
    def memory_slots(self) -> float:
        """About how long the chain takes to forget its state."""
        # Staying put half of the time gives a chain that goes round in a cycle a finite answer.
        sizes = np.sort(np.abs(np.linalg.eigvals(self.moves) + 1) / 2)
        return 0.5 / max(1 - sizes[-2], 1e-12) if self.has_memory else 0.0


def _stationary(moves: np.ndarray) -> np.ndarray:
    """Of an irreducible chain, by Grassmann, Taksar and Heyman's elimination.

    It never subtracts, so a transition is not lost beside a probability near 1.
    """
    moves, shares = moves.copy(), np.ones(1)
    leaving = np.ones(len(moves))
    for last in range(len(moves) - 1, 0, -1):
        leaving[last] = max(moves[last, :last].sum(), np.finfo(float).tiny)
        moves[:last, :last] += np.outer(moves[:last, last], moves[last, :last] / leaving[last])
    for last in range(1, len(moves)):
        shares = np.append(shares * leaving[last], shares @ moves[:last, last])
        shares /= shares.sum()
    return shares


def _reachable(moves: np.ndarray) -> np.ndarray:
    """[i, j]: whether state j can follow state i, after any number of slots."""
    reach = (moves > 0) | np.eye(len(moves), dtype=bool)
    for _ in range(len(moves).bit_length()):
        reach = reach @ reach
    return reach


class Process(Part):
    """Independent draws (`probabilities`) or a Markov chain (`transitions`) over `values`."""

    values: tuple[NonNegative, ...] = Field(min_length=1)
    probabilities: tuple[NonNegative, ...] | None = Field(
        default=None, description="Of each value, drawn anew in every slot."
    )
    transitions: tuple[tuple[NonNegative, ...], ...] | None = Field(
        default=None, description="Row i has the chances of each value after value i."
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

    def chain(self) -> Chain:
        if len(set(self.values)) == 1:
            return Chain.constant(self.values[0])
        moves = np.array(self.transitions or [self.probabilities] * len(self.values))
        return Chain(np.array(self.values), moves / moves.sum(axis=1, keepdims=True), self.hidden)


def _require_distribution(name: str, chances: tuple[float, ...], size: int) -> None:
    if len(chances) != size:
        raise ValueError(f"{name} has {len(chances)} entries; give one for each of {size} values")
    if abs((total := sum(chances)) - 1) > _SLACK:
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


def _read_process(data: Any) -> Process:
    if isinstance(data, Process):
        return data
    if is_number(data):
        if not 0 <= data < np.inf:
            raise ValueError(f"should be a finite number of at least 0, not {data!r}")
        return Process(values=(data,))
    if not isinstance(data, Mapping):
        raise ValueError(
            f"should be a number, or a table with 'values' or 'file', not {brief(data)}"
        )
    return Process.model_validate(data)


def _reader(measured: type[MeasuredLink | MeasuredHarvest]) -> PlainValidator:
    def read(data: Any, info: ValidationInfo) -> Process:
        if isinstance(data, Mapping) and "file" in map(folded, data):
            data = measured.model_validate(data).fit((info.context or {}).get("folder", Path()))
        return _read_process(data)

    return PlainValidator(read, json_schema_input_type=NonNegative | Process | measured)


Link = Annotated[Process, _reader(MeasuredLink), SerializeAsAny()]
Harvest = Annotated[Process, _reader(MeasuredHarvest), SerializeAsAny()]
