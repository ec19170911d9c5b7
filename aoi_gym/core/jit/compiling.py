"""How kernels are compiled and cached."""

import importlib
import inspect
import zlib
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import reduce, wraps
from pathlib import Path
from typing import Any, NoReturn

from numba import config, njit, typeof

from aoi_gym.core.errors import AoIError
from aoi_gym.core.jit.disk_cache import DiskCache

# numba notices a change only in a kernel's own file, so after an upgrade it could run a stale
# copy of a function that the kernel calls. Naming the cache after all the sources prevents that.
_PACKAGE = Path(__file__).parents[2]
_SOURCE_PATTERNS = ("core/jit/*.py", "**/kernels/*.py", "**/features/*.py", "**/devices/jobs.py")
_SOURCES = zlib.crc32(
    b"".join(p.read_bytes() for each in _SOURCE_PATTERNS for p in sorted(_PACKAGE.glob(each)))
)

# Kernels allocate nothing, so they can do without numba's reference counting (`_nrt`).
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that Python calls, and cache it on disk where that is possible."""
    if config.DISABLE_JIT:
        return _refusing(function)
    function.__qualname__ += f"_{_SOURCES:08x}"
    compiled = njit(**_OPTIONS)(function)
    with suppress(RuntimeError):  # neither the install nor the user's cache folder is writable
        compiled._cache = DiskCache(function)
    return compiled


def kernel_around(inner: Callable[..., Any], function: Callable[..., Any]) -> Callable[..., Any]:
    """As `kernel`, for a closure that is made once for each `inner` function that it calls."""
    source = zlib.crc32(Path(inspect.getfile(inspect.unwrap(inner))).read_bytes())
    function.__qualname__ = f"{function.__name__}.{inner.__module__}.{inner.__name__}_{source:08x}"
    return kernel(function)


def _refusing(function: Callable[..., Any]) -> Callable[..., Any]:
    """Kernels state vectors, which Python cannot run. Only a call fails, so imports still work."""

    @wraps(function)
    def refuse(*_: Any, **__: Any) -> NoReturn:
        raise AoIError("NUMBA_DISABLE_JIT is set, but aoi-gym only runs compiled; unset it")

    vars(refuse)["compile"] = refuse
    return refuse


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that only kernels call."""
    return njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)


def spliced(function: Callable[..., Any]) -> Callable[..., Any]:
    """As `inlined`, but compiled only as a part of its caller, which is quicker for a large one."""
    return njit(inline="always", no_cpython_wrapper=True, **_OPTIONS)(function)


def in_turn(functions: Iterable[Callable[..., None]]) -> Callable[..., None]:
    """One inlined function that calls each of these with its arguments, as a loop would."""

    def then(earlier: Callable[..., None], later: Callable[..., None]) -> Callable[..., None]:
        @inlined
        def both(*arguments: Any) -> None:
            earlier(*arguments)
            later(*arguments)

        return both

    return reduce(then, functions)


class Shortcut:
    """Calls a kernel without numba's check of the argument types, which takes longer than a slot.

    The caller must pass the same types every time, so it coerces whatever a user supplies.
    """

    def __init__(self, function: Any) -> None:
        self._function = function
        self._compiled: Callable[..., Any] | None = None
        self.call: Callable[..., Any] = lambda *arguments: self.ready(*arguments)(*arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        return _shortcut_to, (self._function.__module__, self._function.__name__)

    def ready(self, *arguments: Any) -> Callable[..., Any]:
        """The kernel for arguments like these, compiled."""
        if self._compiled is None:
            self.call = self._compiled = self._function.compile(tuple(map(typeof, arguments)))
        return self._compiled


def _shortcut_to(module: str, name: str) -> Shortcut:
    return Shortcut(getattr(importlib.import_module(module), name))
