"""Calling a model or a plain function on a batch of observations."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from aoi_gym.core.errors import InputError, NotApplicableError


def split_rows(batch: Any) -> list[Any]:
    """The observations in a batch, which is an array, or a dict or tuple of batches."""
    if isinstance(batch, Mapping):
        columns = map(split_rows, batch.values())
        return [dict(zip(batch, row, strict=True)) for row in zip(*columns, strict=True)]
    if isinstance(batch, tuple):
        return list(zip(*map(split_rows, batch), strict=True))
    return list(batch)


def stack_rows(rows: Sequence[Any]) -> Any:
    if isinstance(rows[0], Mapping):
        return {key: stack_rows([row[key] for row in rows]) for key in rows[0]}
    if isinstance(rows[0], tuple):
        return tuple(map(stack_rows, zip(*rows, strict=True)))
    return np.array(rows)


class Predictor:
    """Calls a policy's `predict`, or a plain function, with only the arguments that it names.

    A `predict` takes the batch. A function may take one observation at a time instead, which its
    first answer shows: `action_shape` is that of the action for one observation.
    """

    def __init__(self, policy: Any, action_shape: tuple[int, ...] | None) -> None:
        self._predict = getattr(policy, "predict", policy)
        if isinstance(policy, type):
            raise InputError(
                "a policy is an object with a predict method, or a function, not a class; make "
                f"one, as in {policy.__name__}(scenario)"
            )
        if not callable(self._predict):
            raise InputError(
                f"a policy is an object with a predict method, or a function, not {policy!r}"
            )
        try:
            self._takes = set(inspect.signature(self._predict).parameters)
        except ValueError:  # built into an extension
            self._takes = set()
        self._action_shape = action_shape
        takes_batches = hasattr(policy, "predict") or action_shape is None
        self._by_row: bool | None = False if takes_batches else None

    def __call__(
        self, observations: Any, masks: Callable[[], Any], **offered: Any
    ) -> tuple[Any, Any]:
        """The actions and the state. `masks` is called only if they are wanted."""
        extras = {name: value for name, value in offered.items() if name in self._takes}
        if "action_masks" in self._takes:
            extras["action_masks"] = masks()
        if self._by_row is None:
            return self._find_out(observations, extras)
        return (self._each if self._by_row else self._whole)(observations, extras)

    def _whole(self, observations: Any, extras: dict[str, Any]) -> tuple[Any, Any]:
        answer = self._predict(observations, **extras)
        return answer if type(answer) is tuple and len(answer) == 2 else (answer, None)

    def _each(self, observations: Any, extras: dict[str, Any]) -> tuple[Any, Any]:
        answers = []
        for run, row in enumerate(split_rows(observations)):
            own = {
                name: value if value is None or name == "deterministic" else value[run]
                for name, value in extras.items()
            }
            answers.append(self._whole(row, own))
        actions, states = zip(*answers, strict=True)
        return np.array(actions), list(states)

    def _find_out(self, observations: Any, extras: dict[str, Any]) -> tuple[Any, Any]:
        rows = split_rows(observations)
        wanted = (len(rows), *(self._action_shape or ()))
        parts = rows[0].values() if isinstance(rows[0], Mapping) else [rows[0]]
        # Given as many rows as a row has numbers, a function of one row can pass for the other.
        square = any(len(rows) in getattr(part, "shape", ()) for part in parts)
        outcomes, cause = {}, None
        for by_row in (square, not square):
            try:
                actions, state = (self._each if by_row else self._whole)(observations, extras)
                shape = np.shape(actions)
            except Exception as error:
                outcomes[by_row] = f"raised {error!r}"
                cause = error if isinstance(error, NotApplicableError) else cause or error
                continue
            if shape == wanted:
                self._by_row = by_row
                return actions, state
            outcomes[by_row] = f"gave the shape {shape[by_row:]}, not {wanted[by_row:]}"
        raise InputError(
            f"this function gives no actions: for a batch of {len(rows)} observations it "
            f"{outcomes[False]}, and for a single one it {outcomes[True]}"
        ) from cause
