"""The base class of device models, and their parameters."""

import math
import sys
import typing
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any, ClassVar, dataclass_transform

import numpy as np
from pydantic import ConfigDict, TypeAdapter, ValidationError

from aoi_gym.core.errors import InputError, unknown

_NOT_PARAMETERS = ("start", "actions", "caps", "hidden")
_REQUIRED = object()
_LISTINGS, _PARAMETER_TYPES = "_aoi_listings", "_aoi_parameter_types"
# Every subclass so far, by module and name. A notebook may define one many times.
DEFINED: dict[tuple[str, str], list[type["DeviceModel"]]] = {}


@dataclass_transform(kw_only_default=True)
class DeviceModel:
    """One device as a finite Markov decision process. Subclass it, and write `cost` and `step`.

    Annotated attributes are its parameters, which are set by keyword and frozen. These four may be
    attributes or properties:

    - `start`: the first state, a `NamedTuple` of numbers.
    - `actions`: their names. A state's first allowed action is its fallback.
    - `caps`: by field, a value at which the field is held if it would pass it.
    - `hidden`: the fields that observations leave out.

    The methods are called once for each state that can be reached, so they must not draw random
    numbers or change anything. An instance keeps the tables that this gives. Each scenario that
    it joins asks it about 500 of its states again, and lists all anew if an answer has changed.

    A model may have 1,000,000 states, and 100,000 outcomes for one state and action. A field
    without a cap may take 10,000 values. A cap gets a note if it holds a field back in over 0.05 %
    of a group's slots or cost. The simulator rounds probabilities to multiples of 2⁻³¹.

    The fallbacks are served first in each slot. Where one holds a resource, a request may also let
    go of one. Such requests go next, and requests that fit all together are always granted.
    Fallbacks that exceed a resource are an error, which can arise in the middle of a run.
    """

    start: Any
    actions: Any
    caps: Any = {}  # noqa: RUF012
    hidden: Any = ()

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        module = cls.__module__.replace("__mp_main__", "__main__")
        DEFINED.setdefault((module, cls.__name__), []).append(cls)

    def __init__(self, /, *unnamed: Any, **given: Any) -> None:
        name, annotations = type(self).__name__, _annotations(type(self))
        if unnamed:
            raise InputError(f"{name} takes its parameters by keyword: {', '.join(annotations)}")
        for key in sorted(given.keys() - annotations.keys()):
            if hasattr(self, key) and key not in _NOT_PARAMETERS:
                raise InputError(f"{name}.{key} is no parameter; annotate it, as in `{key}: float`")
            raise InputError(unknown(f"parameter of {name}", key, annotations))
        for key, annotation in annotations.items():
            if (value := given.get(key, getattr(type(self), key, _REQUIRED))) is _REQUIRED:
                raise InputError(f"{name} needs the parameter {key}")
            vars(self)[key] = _validated(f"{name}.{key}", annotation, value)

    def allowed(self, state: Any, action: Any) -> bool:
        """Whether the device may take this action in this state."""
        return True

    def cost(self, state: Any, action: Any) -> float:
        """What this slot costs."""
        raise NotImplementedError("it has no method cost(self, state, action); write one")

    def uses(self, state: Any, action: Any) -> Mapping[str, float]:
        """What this slot takes of each resource or budget, by name."""
        return {}

    def step(self, state: Any, action: Any) -> Iterable[tuple[float, Any]]:
        """Yield each state that can follow, as `probability, state`."""
        raise NotImplementedError("it has no method step(self, state, action); write one")

    def collided(self, state: Any, action: Any) -> Iterable[tuple[float, Any]]:
        """As `step`, for an action that met a collision or interference."""
        raise NotImplementedError(
            "it can collide in this scenario, but has no method collided(self, state, action); "
            "write one that yields the outcomes as `step` does"
        )

    def __setattr__(self, name: str, value: Any) -> None:
        raise InputError(
            f"a model is frozen, so {name} cannot be set. What changes belongs in the state, and "
            "other parameters make another model"
        )

    def __getstate__(self) -> dict[str, Any]:
        """A copy lists its own states, since it may read other values where it goes."""
        return {name: value for name, value in vars(self).items() if name != _LISTINGS}

    def __repr__(self) -> str:
        given = (f"{name}={plain(value)!r}" for name, value in parameters_of(self).items())
        return f"{type(self).__name__}({', '.join(given)})"

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and repr(other) == repr(self)

    def __hash__(self) -> int:
        return hash(repr(self))


def parameters_of(model: DeviceModel) -> dict[str, Any]:
    return {name: getattr(model, name) for name in _annotations(type(model))}


def listings_of(model: DeviceModel) -> dict[Any, Any]:
    """Where an instance keeps its tables."""
    return vars(model).setdefault(_LISTINGS, {})


def _annotations(kind: type[DeviceModel]) -> dict[str, Any]:
    """Kept on the class, to go with it to workers, which lack the names of its script."""
    if _PARAMETER_TYPES not in vars(kind):
        found = {
            name: annotation
            for base in reversed(kind.__mro__)
            for name, annotation in _own_annotations(base).items()
            if name not in _NOT_PARAMETERS and not name.startswith("_")
        }
        if "kind" in found:
            raise InputError(
                f"{kind.__name__}: rename the parameter kind, which names a model in files"
            )
        parameters = {
            name: annotation
            for name, annotation in found.items()
            if ClassVar not in (annotation, typing.get_origin(annotation))
        }
        setattr(kind, _PARAMETER_TYPES, parameters)
    return vars(kind)[_PARAMETER_TYPES]


def _own_annotations(kind: type) -> dict[str, Any]:
    if sys.version_info >= (3, 14):
        import annotationlib

        written = annotationlib.get_annotations(kind, format=annotationlib.Format.FORWARDREF)
    else:
        written = vars(kind).get("__annotations__", {})
    return {name: _resolved(annotation, kind) for name, annotation in written.items()}


def _resolved(annotation: Any, owner: type) -> Any:
    """One by one, so that a type which cannot be found from here costs no other its check."""
    holder = type("Holder", (), {"__annotations__": {"value": annotation}})
    names = {**vars(owner), **getattr(sys.modules.get(owner.__module__), "__dict__", {})}
    try:
        return typing.get_type_hints(holder, names, include_extras=True)["value"]
    except NameError:
        return Any


@lru_cache(maxsize=256)
def _adapter(annotation: Any) -> TypeAdapter[Any]:
    return TypeAdapter(tuple[annotation], config=ConfigDict(arbitrary_types_allowed=True))


def _validated(name: str, annotation: Any, value: Any) -> Any:
    """A copy of the annotated type, whether the value comes from Python or from a file."""
    if np.ndarray in (annotation, typing.get_origin(annotation)):
        array = np.array(value)
        array.flags.writeable = False
        return array
    try:
        return _adapter(annotation).validate_python([value])[0]
    except ValidationError as error:
        problem = error.errors()[0]
        place = "".join(f".{step}" for step in problem["loc"][1:])
        reason = problem["msg"].removeprefix("Input ")
        raise InputError(f"{name}{place}: {reason}, not {problem['input']!r:.60}") from None


def plain(value: Any) -> Any:
    """A parameter as numbers, text, lists and dicts, as far as it consists of those."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, tuple) and hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    return [plain(item) for item in value] if isinstance(value, tuple | list) else value


def is_storable(value: Any) -> bool:
    """Whether a file can hold this result of `plain`."""
    if isinstance(value, dict | list):
        return all(map(is_storable, value.values() if isinstance(value, dict) else value))
    return math.isfinite(value) if isinstance(value, float) else isinstance(value, int | str | None)
