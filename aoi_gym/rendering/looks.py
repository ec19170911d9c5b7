"""The symbol and the colour of each thing that a device can be doing."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

from aoi_gym.core.files.text import printable


class Look(NamedTuple):
    name: str
    symbol: str
    colour: str
    terminal_colour: str  # an SGR code


_IDLE = "#e9ecef", "2"
_BLUE, _ORANGE, _GREEN, _PURPLE, _RED, _PALE_BLUE = _COLOURS = (
    ("#0072b2", "1;34"),
    ("#e69f00", "33"),
    ("#009e73", "32"),
    ("#7b61b8", "35"),
    ("#d62728", "1;31"),
    ("#8fd0f2", "36"),
)
# These look the same in every system that has them.
_USUAL = {
    "local": ("L", _ORANGE),
    "transmit": ("T", _BLUE),
    "edge": ("e", _PALE_BLUE),
    "queued": ("q", _PURPLE),
    "lost": ("x", _RED),
}
_SPARE_SYMBOLS = "0123456789abcdefghijklmnopqrstuvwxyz"


def looks_of(activities: Sequence[str]) -> list[Look]:
    """The first is that of doing nothing. Any other takes a letter of its name, if one is free."""
    idle, *others = map(printable, activities)
    usual = [_USUAL[name] for name in others if name in _USUAL]
    taken = {symbol for symbol, _ in usual}
    colours = itertools.cycle(each for each in _COLOURS if each not in dict(usual).values())
    looks = [Look(idle, ".", *_IDLE)]
    for name in others:
        letters = (*filter(str.isalnum, name.upper()), *_SPARE_SYMBOLS)
        free = (letter for letter in letters if letter.isascii() and letter not in taken)
        symbol, colour = _USUAL.get(name) or (next(free, "?"), next(colours))
        looks.append(Look(name, symbol, *colour))
        taken.add(symbol)
    return looks
