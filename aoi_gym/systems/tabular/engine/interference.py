"""Asking a scenario's `interference` function, and checking its answer."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from aoi_gym.core.errors import InputError
from aoi_gym.core.fields import ROUNDING
from aoi_gym.core.spec import debt_row
from aoi_gym.systems.tabular.engine.cells import Cells


class Rows(dict[str, np.ndarray]):
    """Every field, hidden or not, and every debt: `state["age"]`, or `state.age`."""

    def __missing__(self, name: str) -> np.ndarray:
        raise KeyError(f"the state has no row {name!r}, only {', '.join(self)}")

    def __getattr__(self, name: str) -> np.ndarray:
        try:
            return self[name]
        except KeyError as error:
            raise AttributeError(*error.args) from None


def takes_rng(function: Callable[..., Any] | None) -> bool:
    """Whether it names `rng`, with no generator of its own as the default."""
    try:
        found = function and inspect.signature(function).parameters.get("rng")
    except ValueError:  # it is compiled
        return False
    return found is not None and (found.default is None or found.default is found.empty)


def collision_probabilities(
    cells: Cells, taken: np.ndarray, debts: np.ndarray, **generator: Any
) -> np.ndarray:
    """(B, N), for the (B, N) cells that were granted and the simulator's debts."""
    system, (states, actions) = cells.system, np.divmod(taken.astype(np.int64), cells.width)
    rows = Rows({name: values[states] for name, values in cells.fields.items()})
    for number, name in enumerate(system.budget_names):
        rows[debt_row(name)] = debts.reshape(len(taken), -1, taken.shape[1])[:, number].copy()
    assert system.interference is not None
    answer = system.interference(actions, rows, **generator)
    wanted = "`interference` should return each device's probability of colliding"
    found = np.asarray(answer)
    # A vector of runs could pass for one of devices, so only a single number may lack an axis.
    fits = found.ndim == 0 or found.shape in (taken.shape, (len(taken), 1))
    if found.dtype.kind not in "biuf" or not fits:
        given = f"the shape {found.shape}" if found.dtype.kind in "biuf" else f"{answer!r:.40}"
        raise InputError(f"{wanted}, as an array of shape (runs, N) = {taken.shape}, not {given}")
    found = np.broadcast_to(found.astype(float), taken.shape)
    if not (valid := (found >= -ROUNDING) & (found <= 1 + ROUNDING)).all():
        run, device = np.argwhere(~valid)[0]
        raise InputError(
            f"{wanted}, from 0 to 1, but gives {found[run, device]} for device {device} with the "
            f"action {actions[run, device]}. Return 0 for a device that cannot collide"
        )
    return found
