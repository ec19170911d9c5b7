"""Importing a file that the user has named for that purpose."""

import importlib
import sys
from pathlib import Path

from aoi_gym.errors import AoIError, InputError


def import_users_code(name: str) -> None:
    """A module, or a .py file, which becomes one so that worker processes can import it too."""
    path, module = Path(name), name
    if is_file := path.suffix == ".py":
        if not path.is_file():
            raise InputError(f"{name}: there is no such file to import")
        module = path.stem
        if (folder := str(path.resolve().parent)) not in sys.path:
            sys.path.append(folder)  # last, so that no file there stands in for a library
    try:
        importlib.invalidate_caches()
        found = getattr(importlib.import_module(module), "__file__", None)
    except AoIError:
        raise
    except (ImportError, SyntaxError, TypeError, ValueError) as error:
        raise InputError(f"{name} cannot be imported: {error}") from error
    if is_file and not (found and path.samefile(found)):
        raise InputError(f"{name} has the name of another module, {found or module}; rename it")
