"""A model as a table of its `kind` and parameters, which is how files hold it."""

import pkgutil
import re
from collections.abc import Mapping
from typing import Any

from aoi_gym.errors import InputError, unknown
from aoi_gym.modelling.device_model import DEFINED, DeviceModel, parameters_of, plain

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


class ModelTable(dict[str, Any]):
    """It remembers its `model`, so that in Python it never stands for another of the same name."""

    model: DeviceModel

    @classmethod
    def of(cls, model: DeviceModel) -> "ModelTable":
        table = cls(kind=kind_of(type(model)))
        for name, value in parameters_of(model).items():
            # TOML has no None, and a key that is left out takes its default.
            if value is not None or getattr(type(model), name, 0) is not None:
                table[name] = plain(value)
        table.model = model
        return table


def is_shipped(kind: type[DeviceModel]) -> bool:
    return kind.__module__.startswith(f"{_PACKAGE}.")


def kind_of(kind: type[DeviceModel]) -> str:
    """A user's model goes by its class's name, after its module's only where that is needed."""
    if is_shipped(kind):
        return kind.__module__.rpartition(".")[2].replace("_", "-")
    is_clear = kind.__name__ not in SHIPPED and len(_users_models(kind.__name__)) < 2
    return kind.__name__ if is_clear else f"{kind.__module__}.{kind.__name__}"


def _users_models(name: str | None = None) -> dict[str, type[DeviceModel]]:
    found = {".".join(key): kind for key, kind in list(DEFINED.items()) if not is_shipped(kind)}
    return {key: kind for key, kind in found.items() if name in (None, key, kind.__name__)}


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
        return _class_of(table["kind"])(**parameters)
    # A value that was not edited keeps its own type, which the table may have lost.
    unchanged = {
        name: value
        for name, value in parameters_of(former).items()
        if name in parameters and repr(plain(value)) == repr(parameters[name])
    }
    return type(former)(**parameters | unchanged)


def _names(kind: type[DeviceModel]) -> tuple[str, str]:
    return kind.__name__, kind_of(kind)
