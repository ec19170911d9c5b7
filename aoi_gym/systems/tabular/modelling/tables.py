"""A model's states and outcomes, listed once. Everything else runs on these tables."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from aoi_gym.core import progress
from aoi_gym.core.errors import InputError
from aoi_gym.core.limits import MAX_MODEL_STATES
from aoi_gym.mdp.listing import list_process
from aoi_gym.mdp.process import COST, DecisionProcess
from aoi_gym.systems.tabular.modelling.asking import Exposure, Questioner
from aoi_gym.systems.tabular.modelling.caps import costs_at_caps
from aoi_gym.systems.tabular.modelling.device_model import DeviceModel, listings_of
from aoi_gym.systems.tabular.modelling.growth import require_bounded, too_many_states
from aoi_gym.systems.tabular.modelling.kinds import is_shipped

_STATES_ASKED_AGAIN = 500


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
    originals: Mapping[str, Sequence[Any]]  # the fields whose types a column loses, as an IntEnum's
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
        fields = (self.originals.get(name) or each.tolist() for name, each in self.columns.items())
        return map(type(model.start)._make, zip(*fields, strict=True))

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


class _Listing(NamedTuple):
    """A model's tables, and what it said of a sample of its states when they were made."""

    tables: ModelTables
    sample: list[Any]
    answers: int

    def holds_for(self, asked: Questioner) -> bool:
        try:
            return asked.fingerprint(self.sample) == self.answers
        except InputError:  # it may have lost one of these states
            return False


def tables_of(model: DeviceModel, exposure: Exposure) -> ModelTables:
    """A model keeps its tables for as long as a sample of its states gives the same answers.

    Nothing else could tell what the user's methods depend on. Ours read only their parameters.
    """
    asked, listings = Questioner(model, exposure), listings_of(model)
    kept: _Listing | None = listings.get(exposure)
    if kept is None or not (is_shipped(type(model)) or kept.holds_for(asked)):
        tables, states = _listed(asked)
        places = np.random.default_rng(0).permutation(len(states))[:_STATES_ASKED_AGAIN]
        sample = [states[place] for place in places]
        kept = listings[exposure] = _Listing(tables, sample, asked.fingerprint(sample))
    return kept.tables


def _listed(asked: Questioner) -> tuple[ModelTables, list[Any]]:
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
    fields = {name: [state[place] for state in states] for place, name in enumerate(asked.fields)}
    columns = {name: _column(values) for name, values in fields.items()}
    originals = {
        name: values
        for name, values in fields.items()
        if set(map(type, values)) != {type(columns[name].item(0))}
    }
    actions = tuple(map(str, asked.actions))
    tables = ModelTables(
        asked.name, columns, originals, actions, asked.caps, asked.hidden, process, outcomes
    )
    can_collide = process.action.max() >= len(actions)
    return _with_collisions_apart(tables) if can_collide else tables, states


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


def _column(values: Sequence[Any]) -> np.ndarray:
    column = np.array(values)
    return column.astype(float) if column.dtype == object else column
