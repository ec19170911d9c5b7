"""Asking a model about one state, and wording whatever is wrong with its answer."""

import difflib
import math
import numbers
import random
import traceback
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from aoi_gym.core.errors import InputError, unknown
from aoi_gym.core.limits import MAX_COST, MAX_ENERGY, MAX_OUTCOMES
from aoi_gym.mdp.listing import Choice
from aoi_gym.mdp.process import COST
from aoi_gym.systems.tabular.modelling.caps import held_at_cap
from aoi_gym.systems.tabular.modelling.device_model import DeviceModel, parameters_of

_SLACK = 1e-6  # in the sum of the probabilities
_ROUNDING = 1e-12
_REAL: Any = (int, float, numbers.Real, np.bool_)  # the first two are far quicker to test
# The first states are asked about several times over, and then some of the others.
_FIRST_STATES, _REPEATS, _LATER_EVERY = 48, 6, 32


class _Mistake(Exception):
    """Its text follows the state and the action."""


class Exposure(NamedTuple):
    """The actions that can collide: those that use one of the `resources`, or all."""

    resources: frozenset[str] = frozenset()
    to_interference: bool = False

    def covers(self, uses: Mapping[str, float]) -> bool:
        return self.to_interference or not self.resources.isdisjoint(uses)


class Questioner:
    """Calls a model's methods, and holds the states that follow within its caps.

    With A actions, the choice number A + a is action a where it collides, and follows a's own.
    """

    def __init__(self, model: DeviceModel, exposure: Exposure) -> None:
        self._model, self.name, self._asked = model, type(model).__name__, 0
        self._exposure = exposure
        try:
            _require_no_misspelling(model)
            self.start = _checked_start(getattr(model, "start", None))
            self.fields: tuple[str, ...] = self.start._fields
            self.actions = _checked_actions(getattr(model, "actions", None))
            self.caps = _checked_caps(model.caps, self.start)
            self.hidden = _checked_hidden(model.hidden, self.fields)
        except Exception as error:
            raise InputError(f"{self.name}: {_described(error)}") from error
        self._caps = [(self.fields.index(name), name, cap) for name, cap in self.caps.items()]

    def fingerprint(self, states: Iterable[Any]) -> int:
        """Within one process, it is the same while the model says the same of these states."""
        answers = (hash(repr(self._answers(state))) for state in states)
        return hash((repr((self.start, self.actions, self.caps, self.hidden)), *answers))

    def _answers(self, state: Any) -> list[Choice]:
        found = list[Choice]()
        for number in range(len(self.actions)):
            if choice := self._choice(state, number):
                found.append(choice)
                if self._exposure.covers(choice.amounts):
                    found += filter(None, [self._choice(state, number + len(self.actions))])
        return found

    def choices(self, state: Any) -> list[Choice]:
        self._asked += 1
        found = self._answers(state)
        if not found:
            raise InputError(
                f"{self.name} allows no action in {state}; let `allowed` be true for one of "
                f"{', '.join(map(repr, self.actions))}, which the device then falls back to"
            )
        if self._asked <= _FIRST_STATES:
            self._require_repeatable(state, found, _REPEATS)
        elif self._asked % _LATER_EVERY == 0:
            self._require_repeatable(state, found, 1)
        return found

    def _require_repeatable(self, state: Any, found: list[Choice], repeats: int) -> None:
        """A rare draw may never change the answer, but it moves a global generator every time."""
        for choice in found:
            differs, draws = False, repeats > 1
            for _ in range(repeats):
                before = draws and _generator_states()
                differs |= self._choice(state, choice.action) != choice
                draws = draws and before != _generator_states()
            if differs or draws:
                raise InputError(
                    f"{self._place(state, choice.action)}: it draws random numbers, or answers "
                    "differently when asked again. Let `step` yield every outcome with its "
                    "probability, and let `cost` and `uses` return their means"
                )

    def _place(self, state: Any, action: int) -> str:
        collides, number = divmod(action, len(self.actions))
        where = ", where it collides" * collides
        return f"{self.name}, in {state} with the action {self.actions[number]!r}{where}"

    def _choice(self, state: Any, number: int) -> Choice | None:
        model, action = self._model, self.actions[number % len(self.actions)]
        move = model.step if number < len(self.actions) else model.collided
        try:
            if (allowed := model.allowed(state, action)) is None:
                raise _Mistake("`allowed` returns nothing; return True or False")
            if not allowed:
                return None
            amounts = _checked_uses(model.uses(state, action))
            amounts[COST] = _checked_cost(model.cost(state, action))
            return Choice(number, self._outcomes(move(state, action), amounts), amounts)
        except Exception as error:
            raise InputError(f"{self._place(state, number)}: {_described(error)}") from error

    def _outcomes(self, given: Any, amounts: dict[str, float]) -> list[tuple[float, Any]]:
        """Also adds to `amounts` how probable it is that each cap holds its field back."""
        outcomes, total = [], 0.0
        for probability, state in self._checked_outcomes(given):
            for place, name, cap in self._caps:
                if state[place] > cap:
                    state, key = state._replace(**{name: cap}), held_at_cap(name)
                    amounts[key] = amounts.get(key, 0.0) + probability
            outcomes.append((probability, state))
            total += probability
        if abs(total - 1) > _SLACK:
            listed = ", ".join(f"{probability:g}" for probability, _ in outcomes[:8]) or "none"
            raise _Mistake(
                f"the probabilities sum to {total:.7g} ({listed}{', ...' * (len(outcomes) > 8)}); "
                "let `step` yield every outcome, so that they sum to 1"
            )
        return outcomes if total == 1 else [(each / total, state) for each, state in outcomes]

    def _checked_outcomes(self, given: Any) -> Iterator[tuple[float, Any]]:
        kind, usage = type(self.start), "write `yield probability, state` for each outcome"
        if isinstance(given, kind | Mapping) or not hasattr(given, "__iter__"):
            raise _Mistake(f"`step` returns {given!r:.60}; {usage}")
        for count, outcome in enumerate(given):
            is_pair = type(outcome) in (tuple, list) and len(outcome) == 2
            if not (is_pair and isinstance(outcome[0], _REAL)):
                raise _Mistake(f"`step` gives {outcome!r:.60}; {usage}")
            probability, state = outcome
            if not -_ROUNDING <= probability <= 1 + _SLACK:
                raise _Mistake(f"{state} has the probability {probability}; keep it from 0 to 1")
            if count == MAX_OUTCOMES:
                raise _Mistake(
                    f"`step` yields more than {MAX_OUTCOMES:,} outcomes, the limit; stop at the "
                    "cap, and give the last outcome all the probability that is left"
                )
            if probability <= 0:
                continue
            if type(state) is not kind:
                raise _Mistake(
                    f"the next state {state!r:.60} is a {type(state).__name__}; yield a "
                    f"{kind.__name__}, as `start` is one"
                )
            _require_numbers(state)
            yield float(probability), state


def _described(error: Exception) -> str:
    if isinstance(error, _Mistake | NotImplementedError | InputError):
        return str(error)
    frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename != __file__]
    place = f" in line {frames[0].lineno} of {Path(frames[0].filename).name}" if frames else ""
    return f"{type(error).__name__}{place}: {error}"


def _generator_states() -> tuple[Any, ...]:
    legacy: Any = np.random.get_state()
    return random.getstate(), legacy[2:], legacy[1][0]


def _require_numbers(state: Any) -> None:
    for value in state:
        if not (isinstance(value, _REAL) and abs(value) < 1e38):
            raise _Mistake(
                f"the state {state} holds {value!r:.40}; every field must be a finite number below "
                "1e38, so number any other values, and give each entry of a list a field"
            )


def _require_no_misspelling(model: DeviceModel) -> None:
    """A member that has a default would otherwise take it in silence."""
    own = [name for name in dir(model) if name[0] != "_" and name not in parameters_of(model)]
    own = [name for name in own if not hasattr(DeviceModel, name)]
    for member in ("allowed", "uses", "caps", "hidden"):
        if getattr(type(model), member) is not getattr(DeviceModel, member) or member in vars(
            model
        ):
            continue
        alike = difflib.get_close_matches(member, own, cutoff=0.75)
        for name in [*alike, *(name for name in own if member in name.split("_"))]:
            if not isinstance(getattr(type(model), name, None), _REAL):
                raise _Mistake(
                    f"it has `{name}` but no `{member}`, which is the name that counts; rename it, "
                    "or begin it with an underscore if it means something else"
                )


def _checked_start(start: Any) -> Any:
    if not (isinstance(start, tuple) and getattr(start, "_fields", None)):
        raise _Mistake(
            f"`start` is {start!r:.60}; set it to the first state, an instance of a NamedTuple of "
            "numbers, as in `start = State(age=1)`"
        )
    _require_numbers(start)
    return start


def _checked_actions(actions: Any) -> tuple[Any, ...]:
    listed = tuple(actions) if isinstance(actions, tuple | list | range | Mapping) else ()
    if not listed or len(set(map(str, listed))) < len(listed):
        raise _Mistake(
            f"`actions` is {actions!r:.60}; set it to a tuple of distinct names, as in "
            '`actions = ("wait", "send")`'
        )
    return listed


def _checked_caps(caps: Any, start: Any) -> dict[str, Any]:
    if not isinstance(caps, Mapping):
        raise _Mistake(f'`caps` is {caps!r:.60}; set it to a dict, as in `caps = {{"age": 200}}`')
    for name, cap in caps.items():
        if name not in start._fields:
            raise _Mistake(f"`caps` has an {unknown('field', name, start._fields)}")
        if not (isinstance(cap, _REAL) and getattr(start, name) <= cap < math.inf):
            raise _Mistake(f"the cap of {name} is {cap!r:.40}; make it a number that {start} keeps")
    # 1e3 is meant as a whole number.
    return {name: int(cap) if cap == int(cap) else cap for name, cap in caps.items()}


def _checked_hidden(hidden: Any, fields: tuple[str, ...]) -> tuple[str, ...]:
    names = (hidden,) if isinstance(hidden, str) else tuple(hidden)
    for name in names:
        if name not in fields:
            raise _Mistake(f"`hidden` has an {unknown('field', name, fields)}")
    return names


def _checked_cost(cost: Any) -> float:
    if not (isinstance(cost, _REAL) and abs(cost) <= MAX_COST):
        raise _Mistake(
            f"the cost is {cost!r:.40}; return a finite number, of at most {MAX_COST:g}. To rule "
            "an action out, use `allowed`; to keep a cost from overflowing, lower the cap"
        )
    return float(cost)


def _checked_uses(uses: Any) -> dict[str, float]:
    if not isinstance(uses, dict | Mapping):
        raise _Mistake(
            f'`uses` returns {uses!r:.40}; return a dict, such as {{}} or {{"channel": 1}}'
        )
    for name, amount in uses.items():
        if not (isinstance(name, str) and name and name[0] != "("):
            raise _Mistake(f'`uses` has the key {name!r:.40}; name it with text, such as "channel"')
        if not (isinstance(amount, _REAL) and 0 <= amount <= MAX_ENERGY):
            raise _Mistake(
                f"it uses {amount!r:.40} of {name}; return a number from 0 to {MAX_ENERGY:g}"
            )
    return {name: float(amount) for name, amount in uses.items() if amount}
