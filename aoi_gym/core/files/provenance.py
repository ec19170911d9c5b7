"""Digests of the code behind a policy or a function, so that no saved result outlives it."""

import ast
import hashlib
import importlib
import importlib.util
import io
import os
import pickle
import pkgutil
import site
import sys
import sysconfig
import time
import types
import uuid
from collections.abc import Iterable
from contextlib import suppress
from functools import cache, cached_property
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from aoi_gym.core.errors import InputError
from aoi_gym.core.files.importing import admit

OWN_PACKAGES = ("aoi_gym", "aoi_baselines", "aoi_agents")
_imported_at: dict[str, float] = {}


def digest_of(contents: Iterable[bytes]) -> str:
    digest = hashlib.sha256()
    for content in contents:
        digest.update(hashlib.sha256(content).digest())
    return digest.hexdigest()


@cache
def _own_folders() -> tuple[Path, ...]:
    specs = map(importlib.util.find_spec, OWN_PACKAGES)
    return tuple(Path(spec.origin).parent for spec in specs if spec and spec.origin)


@cache
def own_digest(ending: str) -> str:
    """Of aoi-gym's own files with this ending."""
    files = (path for folder in _own_folders() for path in sorted(folder.rglob(f"*{ending}")))
    return digest_of(path.read_bytes() for path in files)


@cache
def _library_folders() -> tuple[Path, ...]:
    folders = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    folders += [*site.getsitepackages(), site.getusersitepackages(), *map(str, _own_folders())]
    elsewhere = set(os.environ.get("PYTHONPATH", "").split(os.pathsep)) - {"", *folders}
    for library in metadata.distributions(path=list(elsewhere)):
        if library.read_text("RECORD"):  # pip put it there, perhaps beside the user's own files
            tops = {file.parts[0] for file in library.files or ()} - {".."}
            folders += [str(library.locate_file(top)) for top in tops]
    return tuple(Path(folder).resolve() for folder in folders)


def is_installed(path: Path) -> bool:
    """Whether a file belongs to Python, to a library or to aoi-gym, rather than to the user."""
    return any(map(path.resolve().is_relative_to, _library_folders()))


def _spec(module: str) -> Any:
    admit(module)
    try:
        return importlib.util.find_spec(module)
    except (ImportError, ValueError, AttributeError, SyntaxError):
        return None


def source_files(module: str) -> dict[str, Path]:
    """The module's file, and those of the user's modules that it imports, however indirectly."""
    package, files, seen, wanted = module.partition(".")[0], {}, set(), [module]
    while wanted:
        name = wanted.pop()
        top = name.partition(".")[0]
        if name in seen or top in (*OWN_PACKAGES, "__main__") or not (root := _spec(top)):
            continue
        seen.add(name)
        # Looking inside a library would import it.
        if (
            top != package
            and root.origin
            and (not root.has_location or is_installed(Path(root.origin)))
        ):
            continue
        if (spec := _spec(name)) and spec.has_location and Path(spec.origin).is_file():
            files[name] = Path(spec.origin)
            wanted += [name.rpartition(".")[0] or name, *_imports(files[name], spec.parent)]
    return dict(sorted(files.items()))


def _imports(file: Path, package: str) -> list[str]:
    names = []
    try:
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                names += [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                names += [base, *(f"{base}.{alias.name}" for alias in node.names)]
    except (SyntaxError, ValueError, ImportError):  # compiled, or its import will say what is wrong
        pass
    return names


def _module_digest(module: str) -> str:
    sources = (path.read_bytes() for path in source_files(module).values())
    return digest_of(source.replace(b"\r\n", b"\n") for source in sources)


def code_digest(target: str) -> str:
    """Of the code that `module:attribute` stands for."""
    module = target.partition(":")[0]
    if module != "__main__":
        importlib.invalidate_caches()
        return _module_digest(module)
    try:
        return object_digest(pkgutil.resolve_name(target))
    except AttributeError as error:
        raise InputError(f"the policy {target!r} cannot be imported: {error}") from None


def forget_if_edited(module: str) -> None:
    """Make the next import run the files as they are now, in a process that has older ones."""
    files, started = source_files(module), psutil.Process().create_time()
    if any(path.stat().st_mtime > _imported_at.get(name, started) for name, path in files.items()):
        for name, path in files.items():
            sys.modules.pop(name, None)
            # Python trusts its bytecode if an edit keeps the file's size and its second.
            with suppress(OSError):
                Path(importlib.util.cache_from_source(str(path))).unlink()
    _imported_at.update(dict.fromkeys(files, time.time()))


def object_digest(value: object) -> str:
    """Of a function or class as it is now, with the values that it refers to.

    What cannot be described gets a digest of its own, so it is never taken for the same.
    """
    description = io.BytesIO()
    try:
        _Describer(description).dump(value)
    except Exception:
        return uuid.uuid4().hex
    return digest_of([description.getvalue()])


class _Describer(pickle.Pickler):
    """Writes the user's functions and classes out in full, not by name. Nothing loads this."""

    def persistent_id(self, value: Any) -> Any:
        """A set's order and the global generator's state differ from process to process."""
        if isinstance(value, set | frozenset):
            return sorted(map(object_digest, value))
        return "global generator" if value is np.random.mtrand._rand else None

    def reducer_override(self, value: Any) -> Any:
        parts: Any
        if isinstance(value, types.CodeType):
            parts = value.co_code, value.co_consts, value.co_names
        elif isinstance(value, types.ModuleType):
            file = getattr(value, "__file__", None)
            own = file and not is_installed(Path(file))
            parts = value.__name__, own and _module_digest(value.__name__)
        elif isinstance(value, property | staticmethod | classmethod):
            parts = (value.fget if isinstance(value, property) else value.__func__,)
        elif isinstance(value, cached_property):
            parts = (value.func,)
        elif not isinstance(value, types.FunctionType | type) or not _is_users(value.__module__):
            return NotImplemented
        elif isinstance(value, type):
            members = [(k, v) for k, v in vars(value).items() if not _is_generated(k, v)]
            parts = value.__bases__, {k: v for k, v in members if callable(v) or k[:1] != "_"}
        else:
            cells = [cell.cell_contents for cell in value.__closure__ or ()]
            used = {
                n: value.__globals__[n] for n in _names(value.__code__) if n in value.__globals__
            }
            parts = value.__code__, value.__defaults__, value.__kwdefaults__, cells, used
        return object, (), parts  # as a state, which may refer back to `value`


def _is_generated(name: str, member: Any) -> bool:
    """A named tuple's method, or Python 3.14's lazy annotations. No pickle can hold either."""
    is_function = isinstance(member, types.FunctionType)
    return name.startswith("__annotate") or (is_function and member.__module__ == "collections")


def _names(code: types.CodeType) -> list[str]:
    inner = (each for each in code.co_consts if isinstance(each, types.CodeType))
    return sorted({*code.co_names, *(name for each in inner for name in _names(each))})


def users_module(value: object) -> str | None:
    """The importable module that defines a function, class or object, if it is the user's own."""
    module = getattr(getattr(value, "func", value), "__module__", None)
    return module if module and module != "__main__" and _is_users(module) else None


def value_digest(value: Any) -> str:
    """Of a function, class or object, and of its module, which workers import as it is now."""
    module = users_module(value)
    return object_digest(value) + (code_digest(module) if module else "")


def _is_users(module: str) -> bool:
    file = getattr(sys.modules.get(module), "__file__", None)
    return not is_installed(Path(file)) if file else module not in sys.stdlib_module_names
