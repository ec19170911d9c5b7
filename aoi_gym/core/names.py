"""The names under which an engine keeps totals and logs.

A *total* is a sum over slots. It has a row for each run, and a column for each device or for each
group, unless it is said to go by budget or by run alone. A *log* has each slot's value for each
run and device. Every engine has the first ones below, and those of each field, use and resource
of its spec. It may add others, for its own traces and results.
"""

import numpy as np

Totals = dict[str, np.ndarray]

PENALTY = "penalty"  # a total and a log
DENIED, FORBIDDEN = "denied", "forbidden"  # totals by run: requests, as in `info`
SPENT = "spent"  # a total by budget
HELD_BACK = "held back"  # a total: the slots in which a debt limit barred an action
HELD_BACK_PENALTY = "held back penalty"  # a total: the penalty of those slots
ACTIVITY = "activity"  # a log: a place in `Spec.activities`

# An engine has these where they have a meaning.
COLLIDED = "collided"  # a total and a log
DELIVERED = "delivered"  # a log: whether an update arrived at the end of the slot
SENT, LOST = "sent", "lost"  # totals of transmissions
QUEUED = "queued"  # a total: the slots for which those that arrived then waited for a server
EARNED = "earned"  # a total by budget, where its mean is not known beforehand

DEBT_RISE = "debt rise"  # by budget; an evaluation adds it to the totals


def field(name: str) -> str:
    """A total and a log."""
    return f"field: {name}"


def use(name: str) -> str:
    """A total and a log. The total of a resource may go by run alone."""
    return f"use: {name}"


def action(name: str) -> str:
    """A total, which an engine may lack: the slots in which it was taken."""
    return f"action: {name}"
