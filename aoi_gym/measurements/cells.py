"""What one cell of a table says: a number, perhaps with a unit, or that there is none."""

import math
import re
from collections.abc import Iterable

from aoi_gym.core.errors import InputError
from aoi_gym.core.words import _SPELLINGS, folded_name, time_unit

MILLISECONDS = {"s": 1000.0, "ms": 1.0, "us": 0.001, "ns": 1e-6}

_SPELLINGS |= {word: word for word in ("minutes", "hours")}
_OTHER_UNIT = re.compile(r"[kmuμ]?(w|wh|j|v|a|ah|lx|lux)([/ ].{1,8})?|%")

NUMBER = re.compile(r"[+-]?([0-9]+([.,][0-9]*)?|[.,][0-9]+)([eE][+-]?[0-9]+)?")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9][0-9]{{0,2}}([{other}'’\xa0\u202f][0-9]{{3}})+([{mark}][0-9]*)?")
    for mark, other in (".,", ",.")
}
_WITH_UNIT = re.compile(r"(.*[0-9])\s*([^\W\d]+(?:/\S+)?|%)")
_NO_VALUE = re.compile(
    r"|[-–—*?]+|#?n/?a|-?nan|<na>|null|none|nil|\+?inf(inity)?|lost|loss|missing|drop(ped)?"
    r"|fail(ed)?|no (reply|answer|response)|[a-z ]*(time[ d-]*out|unreachable)\.?",
    re.IGNORECASE,
)
# As Python, pandas and spreadsheets write one: 0:29:01.100000, 2 days 00:29:01, or 29:01.1.
# Without a fraction, 09:01 would be hours and minutes.
_DURATION = re.compile(
    r"(?:(-?[0-9]{1,6}) days?,? \+?)?(?:([0-9]{1,6}):|(?=.*[.,]))"
    r"([0-5][0-9]):([0-5][0-9](?:[.,][0-9]+)?)"
)
_TRUTH = {"true": "1", "false": "0", "yes": "1", "no": "0"}


def unit_of(cell: str) -> str | None:
    """The unit in a cell that holds only one, such as `ms` or `[W/m²]`."""
    word = cell.strip("()[] ")
    return time_unit(word) or (word if _OTHER_UNIT.fullmatch(folded_name(word)) else None)


def unit_in_name(name: str) -> str | None:
    """The unit of time in a name such as `rtt (us)`, `rtt_us_mean` or `rttUs`."""
    spaced = folded_name(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name))
    words = re.findall(r"[^\W\d]+", re.sub(r"\bus\W*(east|west|central)", "", spaced))
    # A lone letter is a unit only at the end of a name, and "slot delay" names no unit.
    return next(
        (
            unit
            for back, word in enumerate(reversed(words))
            if (unit := time_unit(word))
            and (word not in ("s", "slot") or back == 0 < len(words) - 1)
        ),
        None,
    )


def is_missing(cell: str) -> bool:
    return len(cell) < 60 and bool(_NO_VALUE.fullmatch(cell))


def split_value(cell: str) -> tuple[str, str | None] | None:
    """The number in a cell, as it is written, and its unit. None if it holds no number."""
    if NUMBER.fullmatch(cell):
        return cell, None
    if len(cell) > 60:
        return None
    number, unit = _TRUTH.get(cell.lower(), cell.replace("−", "-")), None
    if (parts := _WITH_UNIT.fullmatch(number)) and (unit := unit_of(parts[2])):
        number = parts[1]
    known = NUMBER.fullmatch(number) or any(form.fullmatch(number) for form in _GROUPED.values())
    return (number, unit) if known else None


def plain_number(cell: str) -> float:
    """With either decimal mark, and thousands grouped only where that is clear. Else NaN."""
    if NUMBER.fullmatch(cell):
        return float(cell.replace(",", "."))
    mark = next((mark for mark, form in _GROUPED.items() if form.fullmatch(cell)), None)
    return to_float(0, cell, mark, grouping=True) if mark else math.nan


def first_given(cells: Iterable[str]) -> str:
    return next((cell for cell in cells if not is_missing(cell)), "")


def duration_seconds(cell: str) -> float | None:
    """The seconds in a cell such as `0:29:01.100000`. None if it holds no such time."""
    if not (parts := _DURATION.fullmatch(cell)):
        return None
    minutes = (24 * int(parts[1] or 0) + int(parts[2] or 0)) * 60 + int(parts[3])
    return 60 * minutes + float(parts[4].replace(",", "."))


def is_value(cell: str) -> bool:
    """Whether it holds a number or a duration."""
    return bool(split_value(cell) or _DURATION.fullmatch(cell))


def decimal_mark(numbers: Iterable[tuple[int, str]], delimiter: str) -> str:
    """The mark of a column, given as (line, number)."""
    doubt = None
    for line, number in numbers:
        if "," not in number and "." not in number:
            continue
        if not NUMBER.fullmatch(number):
            return "." if _GROUPED["."].fullmatch(number) else ","
        if not _MAYBE_THOUSANDS.fullmatch(number):
            return "," if "," in number else "."
        # Semicolons come from regions in which a point groups thousands.
        if not doubt and ("," in number or delimiter == ";"):
            doubt = f"line {line}: {number!r} could have decimals or a thousands separator"
    if doubt:
        raise InputError(f'{doubt}; state the decimal mark with decimal = "," or decimal = "."')
    return "."


def to_float(line: int, number: str, mark: str, grouping: bool) -> float:
    """With `grouping`, the other mark is sure to group thousands."""
    other = "," if mark == "." else "."
    if other not in number and NUMBER.fullmatch(number):
        return float(number.replace(",", "."))
    if _GROUPED[mark].fullmatch(number) and (grouping or other not in number):
        return float(re.sub(rf"[^0-9{mark}-]", "", number).replace(",", "."))
    raise InputError(
        f"line {line}: {number[:40]!r} has a {other!r} where the decimal mark is {mark!r}; "
        f'use one decimal mark or, if this one groups thousands, set decimal = "{mark}"'
    )
