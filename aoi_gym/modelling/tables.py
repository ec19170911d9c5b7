"""A model's states and outcomes, listed once. Everything else runs on these tables."""

import hashlib
import re
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

import numpy as np

from aoi_gym import progress
from aoi_gym.errors import InputError
from aoi_gym.files.provenance import object_digest
from aoi_gym.limits import MAX_MODEL_STATES
from aoi_gym.mdp.listing import list_process
from aoi_gym.mdp.process import COST, DecisionProcess
from aoi_gym.modelling.asking import Exposure, Questioner
from aoi_gym.modelling.caps import costs_at_caps
from aoi_gym.modelling.device_model import DeviceModel, parameters_of
from aoi_gym.modelling.growth import require_bounded, too_many_states


class Outcomes(NamedTuple):
    """Each pair's next states, in the order in which `step` yields them."""

    starts: np.ndarray  # (pairs + 1,)
    states: np.ndarray
    probabilities: np.ndarray

    def of_pairs(self, pairs: np.ndarray) -> "Outcomes":
        counts = np.diff(self.starts)[pairs]
        starts = np.append(0, np.cumsum(counts))
        places = np.repeat(self.starts[pairs] - starts[:-1], counts) + np.arange(starts[-1])
        return Outcomes(starts, self.states[places], self.probabilities[places])


class Collided(NamedTuple):
    """The same pairs where they collide. One that cannot is as it is otherwise."""

    process: DecisionProcess
    outcomes: Outcomes
    can_collide: np.ndarray  # by pair


@dataclass(frozen=True, eq=False)
class ModelTables:
    """State 0 is the start. Two are equal if they describe the same process."""

    name: str
    columns: Mapping[str, np.ndarray]  # each field's value, by state
    actions: tuple[str, ...]
    caps: Mapping[str, float]
    hidden: tuple[str, ...]
    process: DecisionProcess
    outcomes: Outcomes
    collided: Collided | None = None

    @property
    def visible(self) -> list[str]:
        return [name for name in self.columns if name not in self.hidden]

    @property
    def use_names(self) -> list[str]:
        return [name for name in self.process.amounts if not name.startswith("(")]

    def use(self, name: str) -> np.ndarray:
        """By pair."""
        return self.process.weighted({name: 1.0})

    def states(self, model: DeviceModel) -> Iterator[Any]:
        """As the model's own `NamedTuple`s."""
        rows = zip(*(column.tolist() for column in self.columns.values()), strict=True)
        return map(type(model.start)._make, rows)

    def number_of(self, state: Any) -> int:
        if not (isinstance(state, tuple) and len(state) == len(self.columns)):
            raise InputError(f"a state has the fields {', '.join(self.columns)}, unlike {state!r}")
        pairs = zip(self.columns.values(), state, strict=True)
        for number in np.flatnonzero(np.all([column == value for column, value in pairs], axis=0)):
            return int(number)
        caps = "".join(f"; {name} is capped at {cap:,}" for name, cap in self.caps.items())
        raise InputError(f"{self.name} never reaches {state}{caps}")

    def describe(self, state: int) -> str:
        values = (f"{name}={column[state].item()!r}" for name, column in self.columns.items())
        return f"the state ({', '.join(values)})"

    def describe_pair(self, pair: int) -> str:
        action = self.actions[self.process.action[pair]]
        return f"{self.describe(self.process.state[pair])} with the action {action!r}"

    @cached_property
    def digest(self) -> str:
        """To about seven digits, since a power's last ones depend on the processor."""
        process, uses = self.process, sorted(self.use_names)
        digest = hashlib.sha256(repr((*self.columns, self.actions, self.hidden, uses)).encode())
        outcomes = [self.outcomes, *([self.collided.outcomes] if self.collided else [])]
        for whole in (process.state, process.action, *(x for each in outcomes for x in each[:2])):
            digest.update(whole.astype("<i8").tobytes())
        amounts = (process.amounts[name] for name in (COST, *uses))
        for real in (*self.columns.values(), *amounts, *(each.probabilities for each in outcomes)):
            mantissas, exponents = np.frexp(real.astype(float))
            digest.update(np.array([mantissas, exponents], "<f4").tobytes())
        return digest.hexdigest()[:16]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ModelTables) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)


_in_use: WeakValueDictionary[tuple[type, str, Exposure], ModelTables] = WeakValueDictionary()
_latest: deque[ModelTables] = deque(maxlen=4)  # keeps them in use


def tables_of(model: DeviceModel, exposure: Exposure) -> ModelTables:
    """They are listed again if the model's code, or a global value that it reads, has changed."""
    kind = type(model)
    private = {name: getattr(kind, name) for name in dir(kind) if re.match("_(?!_|abc)", name)}
    key = kind, object_digest((kind, private, parameters_of(model))), exposure
    if (tables := _in_use.get(key)) is None:
        tables = _in_use[key] = _listed(Questioner(model, exposure))
        _latest.append(tables)
    return tables


def _listed(asked: Questioner) -> ModelTables:
    def review(states: Sequence[Any]) -> None:
        require_bounded(asked, states)
        if len(states) > MAX_MODEL_STATES:
            raise too_many_states(asked, states)

    with progress.task(f"listing the states of {asked.name}"):
        process, states = list_process({asked.start: 1.0}, asked.choices, MAX_MODEL_STATES, review)
    # SciPy sorts a row's entries whenever it likes, so their order is kept apart.
    rows = process.transitions
    outcomes = Outcomes(rows.indptr.copy(), rows.indices.copy(), rows.data.copy())
    rows.sort_indices()
    process = replace(
        process, amounts={**process.amounts, **costs_at_caps(process.amounts, asked.caps)}
    )
    columns = {name: _column(states, place) for place, name in enumerate(asked.fields)}
    actions = tuple(map(str, asked.actions))
    tables = ModelTables(asked.name, columns, actions, asked.caps, asked.hidden, process, outcomes)
    return _with_collisions_apart(tables) if process.action.max() >= len(actions) else tables


def _with_collisions_apart(listed: ModelTables) -> ModelTables:
    process, outcomes = listed.process, listed.outcomes
    is_collision = np.append(process.action >= len(listed.actions), False)
    clean = np.flatnonzero(~is_collision[:-1])
    can_collide = is_collision[clean + 1]
    twins = clean + can_collide
    collided = Collided(process.restricted(twins), outcomes.of_pairs(twins), can_collide)
    return replace(
        listed,
        process=process.restricted(clean),
        outcomes=outcomes.of_pairs(clean),
        collided=collided,
    )


def _column(states: Sequence[Any], place: int) -> np.ndarray:
    column = np.array([state[place] for state in states])
    return column.astype(float) if column.dtype == object else column
