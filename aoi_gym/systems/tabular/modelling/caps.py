"""When a model's cap matters, and which to raise."""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from aoi_gym.mdp.process import COST

# Of the slots or of the cost. With less, a higher cap seldom moves the fourth digit of the cost.
_NOTICED = 5e-4
_MOST_NAMED = 3


def held_at_cap(field: str) -> str:
    """The name of the amount that is the probability with which its cap holds a field back."""
    return f"(held) {field}"


def _cost_at_cap(field: str) -> str:
    return f"(cost while held) {field}"


def costs_at_caps(amounts: Mapping[str, np.ndarray], caps: Iterable[str]) -> dict[str, np.ndarray]:
    """The further amounts of a process that `CapUse` reads."""
    held = {name: amounts[held_at_cap(name)] for name in caps if held_at_cap(name) in amounts}
    return {_cost_at_cap(name): each * np.abs(amounts[COST]) for name, each in held.items()}


class CapUse(NamedTuple):
    """The shares of a group's slots, and of its cost, in which a cap held a field back."""

    group: str
    field: str
    cap: float
    slots: float
    cost: float


def cap_uses(group: str, caps: Mapping[str, float], rates: Mapping[str, float]) -> Iterator[CapUse]:
    for name, cap in caps.items():
        cost = rates.get(_cost_at_cap(name), 0.0)
        share = cost / max(abs(rates[COST]), cost) if cost > 0 else 0.0
        yield CapUse(group, name, cap, rates.get(held_at_cap(name), 0.0), share)


def caps_that_matter(uses: Iterable[CapUse]) -> Iterator[tuple[str, str]]:
    """Each such field, and the words for the group in which it matters most."""
    worst: dict[str, CapUse] = {}
    for use in sorted(uses, key=lambda use: -max(use.slots, use.cost)):
        if max(use.slots, use.cost) > _NOTICED:
            worst.setdefault(use.field, use)
    for group, field, cap, slots, cost in list(worst.values())[:_MOST_NAMED]:
        words = (
            f"the {field} of {group} is held at its cap of {cap:,} in {100 * slots:.3g}% of the "
            f"slots, which have {100 * cost:.3g}% of its cost. Unless that cap is part of your "
            "system, raise it."
        )
        yield field, words
