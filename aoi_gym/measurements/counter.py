"""A packet counter, whose missing numbers are the lost packets."""

import itertools
import re
from collections import Counter
from collections.abc import Callable

import numpy as np

from aoi_gym.core.errors import InputError
from aoi_gym.core.limits import MAX_PROBES
from aoi_gym.core.words import folded_name
from aoi_gym.measurements.selection import is_sender_name

_NAME = re.compile(r"seq|f ?cnt|counter|\b(id|sn|n|no|nr|num|number|packet|pkt|frame)\b")
# These may count the rows of a longer log, from which some were filtered.
_ROW_NUMBER = re.compile(r"(row |line |record |frame\.)?(no|nr|num|number)\.?")
_FRAME_NUMBERS = ("no.", "frame.number")
_USUAL_WRAPS = (2**8, 2**12, 2**16, 2**32)
_REORDERING = 64  # packets by which one may be late
_LOST_AT_A_WRAP = 16  # at most, unless the log has longer bursts


def is_counter_name(name: str) -> bool:
    folded = folded_name(name)
    return bool(_NAME.search(folded)) and not (
        _ROW_NUMBER.fullmatch(folded) or is_sender_name(name)
    )


def doubt_frame_number(name: str) -> str | None:
    if folded_name(name) not in _FRAME_NUMBERS:
        return None
    return (
        f"in an export of Wireshark, {name!r} numbers the captured frames, so its gaps are what a "
        "filter hid, not losses; export the sender's own counter, or rename this if it is one"
    )


def is_counter(name: str, values: np.ndarray) -> bool:
    """Whether a column rises as a packet counter does."""
    if len(values) < 2 or not (values >= 0).all() or (values % 1).any() or values.max() < 2:
        return False
    steps = np.diff(values)
    counts_by_one = len(values) >= 5 and (steps == 1).mean() >= 0.4
    is_likely = counts_by_one or (is_counter_name(name) and (steps == 1).any())
    return bool(is_likely and (steps > 0).mean() >= 0.75 * (steps != 0).mean())


def skips_numbers(values: np.ndarray) -> bool:
    return bool((np.diff(values) > 1).any())


def count_packets(
    counter: np.ndarray, wrap: int | bool | None, where: Callable[[int], str]
) -> tuple[np.ndarray, tuple[str, ...]]:
    """The row of each packet that was sent, or −1 if it was lost, and what else was met.

    What was lost before the first row of the log, or around a restart, cannot be known.
    """
    rows = np.flatnonzero(~np.isnan(counter))
    if not len(rows):
        raise InputError("the sequence holds no numbers")
    if len(odd := rows[(counter[rows] % 1 != 0) | (counter[rows] < 0) | (counter[rows] > 2**53)]):
        raise InputError(
            f"{where(odd[0])}: the sequence has {counter[odd[0]]:g}; "
            "it should be the packets' counter, in whole numbers from 0"
        )
    numbers = counter[rows].astype(np.int64)
    if wrap and numbers.max() >= wrap:
        raise InputError(f"{where(rows[numbers.argmax()])} is {numbers.max()}; raise wrap above it")
    _refuse_spikes(numbers, lambda at: where(rows[at]))
    numbers, wraps = _unwrapped(numbers, wrap)
    places, events = _places(numbers.tolist())
    if (restarts := events["restart"]) > max(2, len(rows) // 10):
        raise InputError(
            f"the sequence goes back {restarts:,} times in {len(rows):,} rows; "
            "keep the rows of one sender, with the oldest first"
        )
    if (sent := max(places) + 1) > MAX_PROBES:
        raise InputError(f"the sequence spans {sent:,} packets, past the limit of {MAX_PROBES:,}")
    found = np.full(sent, -1)
    found[places[::-1]] = rows[::-1]  # the first of several copies counts
    events["wrap-around"] = wraps
    return found, tuple(f"{n:,} {word}{'s' * (n > 1)}" for word, n in events.items() if n)


def _refuse_spikes(numbers: np.ndarray, where: Callable[[int], str]) -> None:
    before, own, after = numbers[:-2], numbers[1:-1], numbers[2:]
    is_new = own > np.maximum.accumulate(before) + _REORDERING  # unlike a late one after a wrap
    is_spike = is_new & (before <= after) & (own - after > max(len(numbers), 2**8))
    if len(spikes := np.flatnonzero(is_spike)):
        at = spikes[0]
        raise InputError(
            f"{where(at + 1)}: the sequence has {own[at]} between {before[at]} and {after[at]}; "
            "correct it, or delete the row"
        )


def _unwrapped(numbers: np.ndarray, wrap: int | bool | None) -> tuple[np.ndarray, int]:
    """Unless `wrap` is given, a fall is one only from near the top of a usual size of counter."""
    size = (
        next((each for each in _USUAL_WRAPS if each > numbers.max()), 0) if wrap is None else wrap
    )
    if not size:
        return numbers, 0
    steps = np.diff(numbers)
    bursts = steps[steps < size // 2]
    reach = size // 2 if wrap else min(bursts.max(initial=_LOST_AT_A_WRAP), size // 4)
    onward = (steps < 0) & (steps + size <= reach)
    # A late packet from before the wrap leaps up, and the next one wraps again.
    late = (size - steps <= min(_REORDERING, size // 4)) & (np.cumsum(onward) > 0)
    late &= np.append(onward[1:], True)
    turns = np.append(0, np.cumsum(onward.astype(int) - late))
    return numbers + size * turns, int(turns.max())


def _places(numbers: list[int]) -> tuple[list[int], Counter[str]]:
    """Each row's place among the packets that were sent."""
    events, places = Counter[str](), list[int]()
    first = latest = numbers[0]
    offset, seen = -first, set[int]()
    for at, number in enumerate(numbers):
        if number < latest and _is_restart(numbers[at : at + _REORDERING], first, latest, seen):
            events["restart"] += 1
            offset, first, latest, seen = offset + latest + 1 - number, number, number, set()
        elif number in seen:
            events["repeat"] += 1
        elif number < latest:
            events["late packet"] += 1
        seen.add(number)
        latest = max(latest, number)
        places.append(offset + number)
    return places, events


def _is_restart(ahead: list[int], first: int, latest: int, seen: set[int]) -> bool:
    """Late packets fill gaps, and the counter soon goes on. After a restart it counts up again."""
    behind = set(itertools.takewhile(lambda number: number < latest, ahead))
    fall, is_last = latest - ahead[0], max(ahead) < latest
    if ahead[0] < first or (is_last and ahead[0] in seen and fall > 1):
        return True
    if len(behind) == 1:
        return is_last and fall > _REORDERING
    return fall > _REORDERING or not behind.isdisjoint(seen)
