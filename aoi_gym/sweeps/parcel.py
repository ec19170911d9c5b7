"""Sending the user's own objects to workers."""

import pickle
from collections.abc import Iterable
from typing import Any

from gymnasium.vector.utils import CloudpickleWrapper

from aoi_gym.core.errors import InputError
from aoi_gym.core.files import provenance
from aoi_gym.scenario import Scenario


class Parcel:
    """A `value` whose code lies in these `modules` of the user's, or else goes with it.

    Workers outlive a call, and may hold a module as it was before an edit, so they import it anew.
    """

    def __init__(self, value: Any, modules: Iterable[str | None] = ()) -> None:
        self._value, self._modules = value, tuple(filter(None, modules))
        self._pickled: bytes | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        pickled = self._pickled or pickle.dumps(CloudpickleWrapper(self._value))
        return Parcel, (None, self._modules), {"_pickled": pickled}

    @property
    def value(self) -> Any:
        """It is unpacked on first use, so that a failure is that of a cell, and not of a worker."""
        if self._pickled:
            for module in self._modules:
                provenance.forget_if_edited(module)
            try:
                self._value, self._pickled = pickle.loads(self._pickled).fn, None
            except ImportError as error:
                raise InputError(
                    f"its worker lacks your code ({error}); install it there"
                ) from error
            except AttributeError as error:
                raise InputError(
                    f"its worker lacks a part of your script ({error}). A function with a cache "
                    "does not travel; move it to a module, or use one job"
                ) from error
        return self._value


def users_modules(scenario: Scenario) -> list[str | None]:
    """Those of the scenario's models and functions."""
    return [
        provenance.users_module(each) for each in (*scenario.model_classes, *scenario.functions)
    ]
