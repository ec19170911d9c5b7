"""A device's link, samples and battery, each as a small chain that never treats it worse.

`docs/bounds.md` shows why each simplification here keeps the bound valid.
"""

import itertools
import math
from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse

from aoi_gym.scenario.law import Law
from aoi_gym.scenario.processes import Chain
from aoi_gym.scenario.system import DeviceType

_NEGLIGIBLE = 1e-9  # a chance
_ONE = sparse.csr_array(np.ones((1, 1)))

Rounding = Literal["favourable", "unbiased"]


class Links(NamedTuple):
    """What the device knows of its link: the state itself, or a belief about a hidden one."""

    success: np.ndarray
    moves: sparse.csr_array  # in a slot that starts no transmission
    arriving: sparse.csr_array  # in one that does, with the chance of each outcome
    failing: sparse.csr_array


def link_states(chain: Chain, resolution: int, rounding: Rounding) -> Links:
    """A hidden chain's beliefs are multiples of 1 / `resolution`."""
    if chain.inferred:
        return _beliefs(chain, resolution, rounding)
    seen = chain if chain.shown else Chain.constant(chain.mean)
    weights = (np.ones_like(seen.values), seen.values, 1 - seen.values)
    return Links(seen.values, *(sparse.csr_array(each[:, None] * seen.moves) for each in weights))


def count_link_states(chain: Chain, resolution: int) -> int:
    size = len(chain.values)
    if chain.inferred:
        return math.comb(resolution + size - 1, size - 1)
    return size if chain.shown else 1


def _beliefs(chain: Chain, resolution: int, rounding: Rounding) -> Links:
    """Beliefs about the last slot's state. At a resolution of 1, the device is told that state."""
    size = len(chain.values)
    # A point of the grid is given by how many parts lie on each state and those after it.
    rising = itertools.combinations_with_replacement(range(resolution + 1), size - 1)
    places = {(resolution, *tail[::-1]): place for place, tail in enumerate(rising)}
    now = -np.diff(list(places), append=0) / resolution @ chain.moves

    def updated(likelihood: np.ndarray) -> sparse.csr_array:
        moves = sparse.dok_array((len(places), len(places)))
        for place, joint in enumerate(now * likelihood):
            if (chance := joint.sum()) > 0:
                for corner, share in _corners(joint / chance, resolution):
                    moves[place, places[corner]] += chance * share
        return moves.tocsr()

    idle = updated(np.ones(size)).tolil()
    if rounding == "unbiased":
        # A true belief comes to rest, where the grid's would hop about. A plan would wait for that.
        for corner, _ in _corners(chain.stationary, resolution):
            idle[places[corner]] = 0
            idle[places[corner], places[corner]] = 1
    return Links(now @ chain.values, idle.tocsr(), updated(chain.values), updated(1 - chain.values))


def _corners(belief: np.ndarray, resolution: int) -> list[tuple[tuple[int, ...], float]]:
    """The points of the grid around a belief, in Freudenthal's triangulation, and their weights."""
    tails = np.minimum(np.round(resolution * np.cumsum(belief[::-1])[::-1], 12), resolution)
    tails[0] = resolution
    corner, corners, before = np.floor(tails).astype(int), [], 1.0
    rests = tails - corner
    for state in np.argsort(-rests, kind="stable"):
        if before > rests[state]:
            corners.append((tuple(corner.tolist()), before - rests[state]))
        corner[state] += 1
        before = rests[state]
    return corners


def oldest_sample(device: DeviceType, tail: float) -> int:
    """The last age of a sample that is told apart, if a share `tail` may be older."""
    law = device.sample_interval
    if not _is_geometric(law):
        return law.quantile(1 - _NEGLIGIBLE) - 1
    # Arrivals that have no memory go on as they are, however early older samples are lumped.
    return int(min(max(law.quantile(1 - tail) - 1, 1), device.sample_lifetime))


def _is_geometric(law: Law) -> bool:
    hazards = law.hazards[1 : law.quantile(1 - _NEGLIGIBLE) + 1]
    return law.endless and bool(np.ptp(hazards) < 1e-7 * hazards[0])


def sample_moves(law: Law, oldest: int) -> sparse.csr_array:
    if not oldest:
        return _ONE
    ages = np.arange(oldest + 1)
    arrives = law.hazards[1 + ages]
    places = np.tile(ages, 2), np.concatenate([0 * ages, np.minimum(ages + 1, oldest)])
    return sparse.csr_array((np.concatenate([arrives, 1 - arrives]), places), (oldest + 1,) * 2)


class Battery(NamedTuple):
    """States go by harvest, and then by debt."""

    harvests: np.ndarray  # this slot's; the last slot's of a hidden chain
    debts: np.ndarray
    moves: tuple[sparse.csr_array, ...]  # in a slot of waiting, computing and transmitting


NO_BATTERY = Battery(np.zeros(1), np.zeros(1), (_ONE,) * 3)


def deepest_overdraft(device: DeviceType, tail: float) -> float:
    """How far past the battery a job can take the debt, but for a share `tail` of jobs."""
    return max(j.power * j.powered.quantile(1 - tail) - j.reserve for j in device.jobs if j)


def forgiven_energy(device: DeviceType, overdraft: float) -> float:
    """At most what share of a job's energy goes unpaid, if no debt is deeper than this."""
    return max(
        float(j.powered.pmf @ np.maximum(j.power * j.powered.slots - j.reserve - overdraft, 0))
        / (j.energy or 1.0)
        for j in device.jobs
        if j
    )


def count_debts(device: DeviceType, step: float, overdraft: float) -> int:
    return int((device.debt_limit + overdraft) / step + 1e-9) + 1


def count_harvests(chain: Chain) -> int:
    return len(chain.values) if chain.shown or chain.inferred else 1


def battery_states(
    device: DeviceType, step: float, overdraft: float, rounding: Rounding
) -> Battery:
    chain, levels = device.harvest, count_debts(device, step, overdraft)
    states = count_harvests(chain)

    def after(change: float) -> sparse.csr_array:
        steps = round(change / step, 9)
        over = steps % 1 if rounding == "unbiased" else 0.0
        debts = np.tile(np.arange(levels), 2)
        following = (debts + math.floor(steps) + np.repeat([0, 1], levels)).clip(0, levels - 1)
        chances = np.repeat([1 - over, over], levels)
        return sparse.csr_array((chances, (debts, following)), (levels, levels))

    def moves(power: float) -> sparse.csr_array:
        total = sparse.csr_array((states * levels,) * 2)
        for state, harvest in enumerate(chain.values.tolist()):
            # A seen harvest is that of the state which the slot leaves, a hidden one of the next.
            own = np.arange(len(chain.values)) == state
            chances = chain.moves * (own[:, None] if chain.shown else own)
            chances = chances if states > 1 else chances[:1].sum(keepdims=True)
            total += sparse.kron(chances, after(power - harvest), "csr")
        return total

    powers = (0.0, *(job.power if job else 0.0 for job in device.jobs))
    harvests = chain.values if states > 1 else np.array([chain.mean])
    return Battery(harvests, step * np.arange(levels), tuple(map(moves, powers)))
