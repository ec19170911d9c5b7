"""Surroundings that a user's Python function sets, slot by slot."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from aoi_gym.core.errors import InputError, unknown
from aoi_gym.core.jit.records import to_blocks
from aoi_gym.core.limits import MAX_ENERGY
from aoi_gym.systems.built_in.engine.kernels import state
from aoi_gym.systems.built_in.system import System

_FIELDS = {"link_success": ("link", 1.0), "harvest": ("income", MAX_ENERGY)}
_OWN_STREAM = 5  # sets these numbers apart from any that a policy draws from the same key


class PythonSurroundings:
    """One iterator for each run. It starts when first needed, with random numbers of its own."""

    def __init__(self, system: System, runs: int) -> None:
        self._system = system
        self._iterators: dict[int, Iterator[Any]] = {}
        self._slot_set = np.full(runs, -1)

    def restart(self, runs: np.ndarray) -> None:
        self._slot_set[runs] = -1

    def catch_up(self, world: state.World) -> None:
        """Set the values of the slot that each run is about to have."""
        assert world.extended
        for run in np.flatnonzero(self._slot_set != world.runs["slot"]).tolist():
            slot = int(world.runs["slot"][run])
            if self._slot_set[run] < 0:
                self._iterators[run] = self._begin(int(world.runs["key"][run]))
            for key, values in self._next(run, slot).items():
                self._set(world.extended.states[run], key, values, slot)
            self._slot_set[run] = slot

    def _begin(self, key: int) -> Iterator[Any]:
        assert self._system.surroundings
        slots = self._system.surroundings(np.random.default_rng([key, _OWN_STREAM]))
        if isinstance(slots, Mapping) or not hasattr(slots, "__iter__"):
            raise InputError(
                "surroundings is called once for each run, and should yield a dict for each slot"
            )
        return iter(slots)

    def _next(self, run: int, slot: int) -> Mapping[str, Any]:
        try:
            given = next(self._iterators[run])
        except StopIteration:
            raise InputError(
                f"the surroundings ended after {slot:,} slots; a run needs one more than it "
                "lasts, warm-up included. Shorten it, or repeat the trace with itertools.cycle"
            ) from None
        if not isinstance(given, Mapping):
            raise InputError(
                'the surroundings should yield dicts such as {"link_success": ...}, '
                f"not {type(given).__name__}"
            )
        return given

    def _set(self, features: np.ndarray, key: str, given: Any, slot: int) -> None:
        if key not in _FIELDS:
            raise InputError(unknown("key of the surroundings", key, _FIELDS))
        (field, most), system = _FIELDS[key], self._system
        values = np.empty(len(system.type_of))
        try:
            values[:] = given
        except (TypeError, ValueError):
            raise InputError(
                f"the surroundings' {key} should be one number, or one for each of "
                f"{len(values)} devices; in slot {slot:,} it is not"
            ) from None
        if not (values.min() >= 0 and values.max() <= most):
            raise InputError(
                f"the surroundings' {key} must be from 0 to {most:g}; in slot {slot:,} it is "
                f"{values[~((values >= 0) & (values <= most))][0]:g}"
            )
        if key == "harvest":
            if not system.has_battery.any():
                raise InputError("the surroundings set a harvest; give some device a battery")
            values = np.where(system.has_battery, values, system.budgets)
        features[field] = to_blocks(values)
