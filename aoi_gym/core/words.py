"""Counts in words, and names and units of time however they are spelt."""

import unicodedata

_SPELLINGS = {
    spelling: unit
    for unit, word in {"s": "", "ms": "milli", "us": "micro", "ns": "nano"}.items()
    for stem in (f"{unit}ec", f"{word}sec", f"{word}second")
    for spelling in (unit, stem, f"{stem}s")
} | {"millis": "ms", "micros": "us", "nanos": "ns", "slot": "slots", "slots": "slots"}


def folded_name(name: str) -> str:
    """The form in which `Uplink_Delay ` and `uplink delay` are the same name."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())


def time_unit(word: str) -> str | None:
    """The short name of a unit such as `µs`, `usec` or `Microseconds`."""
    return _SPELLINGS.get(folded_name(word).replace("μ", "u"))


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun if number == 1 else noun + 's'}"
