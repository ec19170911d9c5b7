"""A model as a table of its `kind` and parameters, which is how files hold it."""

import pkgutil
import re
import sys
from collections.abc import Mapping
from typing import Any
from weakref import WeakValueDictionary

from aoi_gym.core.errors import InputError, unknown
from aoi_gym.systems.tabular.modelling.device_model import (
    DEFINED,
    DeviceModel,
    parameters_of,
    plain,
)

_PACKAGE = "aoi_gym.models"
SHIPPED = {
    "harq": "Harq",
    "modes": "Modes",
    "aoii": "AoII",
    "preemption": "Preemption",
    "fcfs": "Fcfs",
    "query": "Query",
    "relay": "Relay",
    "random-access": "RandomAccess",
}
# Equal shipped models are one instance, so that a preset in use is not listed again.
_shipped_in_use: WeakValueDictionary[str, DeviceModel] = WeakValueDictionary()


class ModelTable(dict[str, Any]):
    """It remembers its `model`, so that in Python it never stands for another of the same name."""

    model: DeviceModel

    @classmethod
    def of(cls, model: DeviceModel) -> "ModelTable":
        table = cls(kind=kind_of(type(model)), **_stored_parameters(model))
        table.model = model
        return table


def _stored_parameters(model: DeviceModel) -> dict[str, Any]:
    """TOML has no None, and a key that is left out takes its default."""
    return {
        name: plain(value)
        for name, value in parameters_of(model).items()
        if value is not None or getattr(type(model), name, 0) is not None
    }


def is_shipped(kind: type[DeviceModel]) -> bool:
    return kind.__module__.startswith(f"{_PACKAGE}.")


def kind_of(kind: type[DeviceModel]) -> str:
    """A user's model goes by its class's name, after its module's only where that is needed."""
    if is_shipped(kind):
        return kind.__module__.rpartition(".")[2].replace("_", "-")
    is_clear = kind.__name__ not in SHIPPED and len(_users_models(kind.__name__)) < 2
    return kind.__name__ if is_clear else f"{kind.__module__}.{kind.__name__}"


def _users_models(name: str | None = None) -> dict[str, type[DeviceModel]]:
    found = {".".join(key): _latest(kinds) for key, kinds in list(DEFINED.items())}
    return {
        key: kind
        for key, kind in found.items()
        if not is_shipped(kind) and name in (None, key, kind.__name__)
    }


def _latest(kinds: list[type[DeviceModel]]) -> type[DeviceModel]:
    """Unpickling a script's class makes an empty one of that name, and then discards it."""

    def is_genuine(kind: type) -> bool:
        is_bound = getattr(sys.modules.get(kind.__module__), kind.__name__, None) is kind
        members = vars(kind).items()
        return is_bound or any(callable(v) or not k.startswith(("__", "_abc")) for k, v in members)

    return next(filter(is_genuine, reversed(kinds)), kinds[0])


def _class_of(name: str) -> type[DeviceModel]:
    """Nothing of the user's is imported, so that opening a file runs no code."""
    matches = {} if name in SHIPPED else _users_models(name)
    if len(matches) > 1:
        raise InputError(f"several models are called {name}; name one of {', '.join(matches)}")
    if matches:
        return matches.popitem()[1]
    for shipped in SHIPPED.values():
        if shipped.lower() == re.sub("[-_ ]", "", name.lower()):
            return pkgutil.resolve_name(f"{_PACKAGE}:{shipped}")
    known = [*SHIPPED, *map(kind_of, _users_models().values())]
    raise InputError(
        f"{unknown('model', name, known)}. A model of your own must be imported first: in "
        "Python, or with the option --import FILE.py"
    )


def read_model(given: Any) -> DeviceModel:
    if isinstance(given, DeviceModel):
        return given
    if isinstance(given, type) and issubclass(given, DeviceModel):
        raise InputError(f"this is a class; give a model, as in {given.__name__}()")
    table = {"kind": given} if isinstance(given, str) else given
    if not (isinstance(table, Mapping) and isinstance(table.get("kind"), str)):
        raise InputError(f"a model is a DeviceModel, or a table with a 'kind', not {given!r:.60}")
    parameters = {str(name): value for name, value in table.items() if name != "kind"}
    former = table.model if isinstance(table, ModelTable) else None
    if former is None or table["kind"].rpartition(".")[2] not in _names(type(former)):
        model = _class_of(table["kind"])(**parameters)
        return _shipped_in_use.setdefault(repr(model), model) if is_shipped(type(model)) else model
    if _is_same(parameters, _stored_parameters(former)):
        return former
    # A value that was not edited keeps its own type, which the table may have lost.
    unchanged = {
        name: value
        for name, value in parameters_of(former).items()
        if name in parameters and _is_same(plain(value), parameters[name])
    }
    return type(former)(**parameters | unchanged)


def _is_same(first: Any, second: Any) -> bool:
    """Of two results of `plain`. What is neither a number nor text must be the very same."""
    if type(first) is not type(second):
        return False
    if isinstance(first, dict):
        return _is_same([*first], [*second]) and _is_same([*first.values()], [*second.values()])
    if isinstance(first, list):
        return len(first) == len(second) and all(map(_is_same, first, second))
    return first is second or (isinstance(first, int | float | str) and first == second)


def _names(kind: type[DeviceModel]) -> tuple[str, str]:
    return kind.__name__, kind_of(kind)
