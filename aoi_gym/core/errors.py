"""The errors that name a cause for the user. The command line prints them without a traceback."""

import difflib
import importlib
import numbers
from collections.abc import Iterable
from types import ModuleType


class AoIError(Exception):
    """Base of every error that aoi-gym raises on purpose."""


class InputError(AoIError, ValueError):
    """A scenario, file, action or argument cannot be used."""


class NotApplicableError(InputError):
    """A policy is not defined for this kind of scenario."""


class PenaltyOverflowError(AoIError, OverflowError):
    """A penalty is too large for a floating-point number."""


class BoundError(AoIError, RuntimeError):
    """A bound or an optimum cannot be computed reliably."""


class InfiniteMeanError(BoundError):
    """Every policy's mean penalty is infinite, so there is no bound, gap or score."""


class MissingExtraError(AoIError, ImportError):
    """An optional dependency is not installed."""


def require_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"this needs the '{extra}' extra ({error}). "
            f'In the aoi-gym folder, run: pip install ".[{extra}]"'
        ) from error


def unknown(what: str, name: object, known: Iterable[str]) -> str:
    """Word the refusal of a name, with the nearest known one."""
    choices = list(known)
    shown = str(name)[:80]
    longer = [each for each in choices if each.casefold().startswith(f"{shown} ".casefold())]
    nearest = longer or difflib.get_close_matches(shown, choices, n=1, cutoff=0.5)
    hint = f"; did you mean {nearest[0]!r}?" if nearest else "."
    return f"unknown {what} {shown!r}{hint} Choose from: {', '.join(choices[:30])}"


def whole_number(name: str, value: object, least: int, most: int | None = None) -> int:
    """Check a count that a caller passed."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    if most is not None and int(value) > most:
        raise InputError(f"{name} is {int(value):,}, above the limit of {most:,}")
    return int(value)
