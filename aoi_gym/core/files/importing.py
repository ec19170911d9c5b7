"""Importing the code that a user names, and no other file that lies beside it.

Libraries probe for optional modules, such as `gurobipy`, and would run a file of that name. So a
user's folder is searched last, and only for a named module and for what that imports. It is on
`sys.path` all the same, for the processes that the user's code may start.
"""

import importlib
import inspect
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from importlib import machinery
from pathlib import Path

from aoi_gym.core.errors import AoIError, InputError

_named: set[str] = set()
_found: set[str] = set()


class _UsersFolder(machinery.FileFinder):
    def __init__(self, folder: str) -> None:
        compiled = machinery.ExtensionFileLoader, machinery.EXTENSION_SUFFIXES
        super().__init__(folder, compiled, (machinery.SourceFileLoader, machinery.SOURCE_SUFFIXES))

    def find_spec(self, name: str, target: object = None) -> machinery.ModuleSpec | None:
        is_wanted = "." in name or name in _named or _importing_package() in _found
        if spec := super().find_spec(name) if is_wanted else None:
            _found.add(name)
        return spec


def _importing_package() -> str:
    """That of the code whose import is under way."""
    frame = inspect.currentframe()
    while frame:
        package = str(frame.f_globals.get("__name__")).partition(".")[0]
        if frame.f_globals is not globals() and package != "importlib":
            return package
        frame = frame.f_back
    return ""


def searched_folders() -> list[str]:
    finders = sys.path_importer_cache
    return [folder for folder in sys.path if isinstance(finders.get(folder), _UsersFolder)]


def _search(folder: str) -> None:
    if folder not in sys.path:
        sys.path_importer_cache[folder] = _UsersFolder(folder)
        sys.path.append(folder)


def _search_only(folders: Iterable[str]) -> None:
    for folder in searched_folders():
        sys.path.remove(folder)
        del sys.path_importer_cache[folder]
    for folder in folders:
        _search(folder)


@contextmanager
def searching(folders: Iterable[str]) -> Iterator[None]:
    """Within this block, a module that the user names may lie in one of these folders."""
    before = searched_folders()
    _search_only(folders)
    try:
        yield
    finally:
        _search_only(before)


def admit(module: str) -> None:
    """Let this module be found in the user's folders."""
    _named.add(module.partition(".")[0])


def import_users_code(name: str) -> None:
    """A module, or a .py file, which becomes one so that worker processes can import it too."""
    path, module = Path(name), name
    if is_file := path.suffix == ".py":
        if not path.is_file():
            raise InputError(f"{name}: there is no such file to import")
        module = path.stem
        _search(str(path.resolve().parent))
    admit(module)
    try:
        importlib.invalidate_caches()
        found = getattr(importlib.import_module(module), "__file__", None)
    except AoIError:
        raise
    except (ImportError, SyntaxError, TypeError, ValueError) as error:
        raise InputError(f"{name} cannot be imported: {error}") from error
    if is_file and not (found and path.samefile(found)):
        raise InputError(f"{name} has the name of another module, {found or module}; rename it")
