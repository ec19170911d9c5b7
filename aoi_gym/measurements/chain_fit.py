"""Fitting a Markov chain to a series."""

import numpy as np

_ROUNDS = 100
_NOTICED = 1.5  # a factor between the mean squares of spells
_FEWEST_ROWS = 20  # in spells, of which fewer may be alike by chance


def fitted_transitions(states: np.ndarray, size: int, slots_per_row: float = 1) -> np.ndarray:
    """The probabilities of each transition in a series that visits all of `size` states.

    The series is read as a loop. The chain then spends exactly the measured share of its time in
    each state, and cannot be trapped in one that only the last rows visit.
    """
    pairs = states * size + np.roll(states, -1)
    counts = np.bincount(pairs, minlength=size * size).reshape(size, size).astype(float)
    counts += np.diag((slots_per_row - 1) * counts.sum(axis=1))
    return counts / counts.sum(axis=1, keepdims=True)


def quantised(series: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """At most `most` rising levels, and each entry's. A level is the mean of its entries."""
    values, places, counts = np.unique(series, return_inverse=True, return_counts=True)
    if len(values) <= most:
        return values, places
    # 0 keeps a level of its own: a trickle at night would let an empty battery work.
    dark = int(values[0] == 0 and most > 1)
    groups = np.zeros(len(values), int)
    groups[dark:] = dark + _clusters(values[dark:], counts[dark:], most - dark)
    return _means(values, counts, groups), groups[places]


def _clusters(values: np.ndarray, counts: np.ndarray, most: int) -> np.ndarray:
    """Lloyd's algorithm on sorted values, from evenly spread ones, so that no seed is needed."""
    groups: np.ndarray = np.arange(len(values)) * most // len(values)
    for _ in range(_ROUNDS):
        means = _means(values, counts, groups)
        nearest = np.searchsorted(means[:-1] / 2 + means[1:] / 2, values)
        moved = np.cumsum(np.diff(nearest, prepend=nearest[0]) > 0)  # without emptied groups
        if (moved == groups).all():
            break
        groups = moved
    return groups


def _means(values: np.ndarray, counts: np.ndarray, groups: np.ndarray) -> np.ndarray:
    return np.bincount(groups, values * counts) / np.bincount(groups, counts)


def spell_lengths(is_in: np.ndarray) -> np.ndarray:
    """Of the stretches of true entries, in a series that is read as a loop."""
    edges = np.diff(np.roll(is_in, -is_in.argmin()).astype(np.int8), prepend=0, append=0)
    return np.flatnonzero(edges < 0) - np.flatnonzero(edges > 0)


def spell_misfit(lengths: np.ndarray) -> float | None:
    """How many times these spells' E[L²] a chain gives, unless that is near 1 or may be chance.

    A chain's spells are geometric. The age that a spell adds grows as its square.
    """
    mean, chance = lengths.mean(), 1 / np.sqrt(len(lengths))
    ratio = (2 * mean**2 - mean) / np.mean(lengths.astype(float) ** 2)
    is_regular = lengths.var() < np.exp(-0.9 - 4 * chance) * mean * (mean - 1)
    too_long = ratio > _NOTICED and is_regular and lengths.sum() >= _FEWEST_ROWS
    return float(ratio) if too_long or 1 / ratio > max(_NOTICED, 1 + 3 * chance) else None
