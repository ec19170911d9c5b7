"""What a learner needs to know of a system, beyond its spec."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np


class DeviceTypes(NamedTuple):
    """Groups that differ only in name and count are of one type."""

    of_group: np.ndarray
    #: By scenario key, (types, k) finite numbers by which a type is recognised in another scenario.
    #: Stored agents hold them, so they must never change.
    signatures: Mapping[str, np.ndarray]


NOTHING = 0  # the bundle of an action that needs no resource


class Bundles(NamedTuple):
    """The amounts that actions ask for. Bundle k has the entries from `starts[k]` to the next."""

    starts: np.ndarray  # uint32
    resources: np.ndarray  # uint32, by entry: a place in `Demand.free`
    amounts: np.ndarray  # by entry; below 0 where an action lets go of what idling would hold


class Demand(NamedTuple):
    """What a scheduler of B runs has to give out in a slot, and to whom."""

    bundles: np.ndarray  # (B, N, A) int32: what each action needs beyond idling
    free: np.ndarray  # (B, resources): what is left if all devices idle
    congestion: np.ndarray  # (B, k) float32: how busy the shared parts are, in units of about 1


# A kernel. From its rule and the observations, masks and demand of B runs, it fills their actions.
Scheduler = Callable[[Any, np.ndarray, np.ndarray, Demand, np.ndarray], None]


class Jobs(NamedTuple):
    """Where an action starts something that outlasts its slot."""

    slots: np.ndarray  # by device: the mean length of its longest
    holding: np.ndarray  # (N, A): the mean further slots for which an action keeps its bundle
    can_queue: bool = False  # whether `Engine.delays_caused` can be above 0
