"""A device's link, samples and battery, each as a small Markov chain, and their product.

All that the past says about a hidden link is a belief b over its states, which the fate of a
transmission updates by Bayes' rule. Our device learns that fate in the first slot, which can only
help it. Beliefs are kept to multiples of 1/64. Write a new one as a mixture b = Σ wᵢ bᵢ of the
grid's points around it, and let an informer who knows the state x say "i" with the probability wᵢ
bᵢ(x) / b(x). The device hears "i" with the probability wᵢ, and its belief is then exactly bᵢ. So
the grid is the exact problem of a device that is told more and may ignore it, and its optimum is no
higher.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from aoi_gym.core.fields import ROUNDING
from aoi_gym.systems.built_in.device_mdp.age_grid import AgeGrid
from aoi_gym.systems.built_in.device_mdp.discretisation import Discretisation
from aoi_gym.systems.built_in.devices.features import DeviceType
from aoi_gym.systems.built_in.devices.processes import Chain

_ONE = sparse.csr_array(np.ones((1, 1)))
_FLOAT32 = 2.0**-23  # the simulator compares debts at this precision


class LinkStates(NamedTuple):
    """What the device knows of its link: the state itself, or a belief about a hidden one."""

    success: np.ndarray
    transitions: sparse.csr_array  # in a slot that starts no transmission
    arriving: sparse.csr_array  # in one that does, with the probability of each outcome
    failing: sparse.csr_array


def link_states(chain: Chain, resolution: int, favourable: bool) -> LinkStates:
    """A hidden chain's beliefs are multiples of 1 / `resolution`."""
    if chain.inferred:
        return _beliefs(chain, resolution, favourable)
    seen = chain if chain.shown else Chain.constant(chain.mean)
    weights = (np.ones_like(seen.values), seen.values, 1 - seen.values)
    return LinkStates(
        seen.values, *(sparse.csr_array(w[:, None] * seen.transitions) for w in weights)
    )


def count_link_states(chain: Chain, resolution: int) -> int:
    size = len(chain.values)
    if chain.inferred:
        return math.comb(resolution + size - 1, size - 1)
    return size if chain.shown else 1


def _beliefs(chain: Chain, resolution: int, favourable: bool) -> LinkStates:
    """Beliefs about the last slot's state. At a resolution of 1, the device is told that state."""
    size = len(chain.values)
    # A point of the grid is given by how many parts lie on each state and those after it.
    rising = itertools.combinations_with_replacement(range(resolution + 1), size - 1)
    places = {(resolution, *tail[::-1]): place for place, tail in enumerate(rising)}
    now = -np.diff(list(places), append=0) / resolution @ chain.transitions

    def updated(likelihood: np.ndarray) -> sparse.csr_array:
        entries = [(0.0, 0, 0)] + [
            (probability * share, place, places[corner])
            for place, joint in enumerate(now * likelihood)
            if (probability := joint.sum()) > 0
            for corner, share in _corners(joint / probability, resolution)
        ]
        values, *where = zip(*entries, strict=True)
        return sparse.csr_array((values, where), (len(places), len(places)))

    idle = updated(np.ones(size)).tolil()
    if not favourable:
        # A true belief comes to rest, where the grid's would hop about. A plan would wait for that.
        for corner, _ in _corners(chain.stationary, resolution):
            idle[places[corner]] = 0
            idle[places[corner], places[corner]] = 1
    success = np.minimum(now @ chain.values, 1)
    return LinkStates(success, idle.tocsr(), updated(chain.values), updated(1 - chain.values))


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


class SampleStates(NamedTuple):
    """The newest sample. A run starts in the first state."""

    ages: np.ndarray
    usable: np.ndarray  # whether it is alive and, as far as the state tells, news
    transitions: sparse.csr_array
    delivering: sparse.csr_array  # in the first slot of a job that will deliver it


def samples_by_age(device: DeviceType, oldest: int) -> SampleStates:
    """A state for each age. A sample is news if it is younger than the device's own age."""
    ages = np.arange(oldest + 1)
    transitions = _with_arrivals(AgeGrid(ages).tick, _hazards(device, ages)) if oldest else _ONE
    return SampleStates(ages, ages < device.sample_lifetime, transitions, transitions)


def samples_on_grid(device: DeviceType, oldest: int, grid: AgeGrid) -> SampleStates:
    """The states of a sample that is news, and then those of one that has been delivered.

    Only samples without memory age on the grid. Otherwise the exact age times the next arrival.
    """
    if not oldest:
        return samples_by_age(device, 0)
    if not device.sample_interval.is_geometric:
        ages = np.arange(oldest + 1)
        tick, stale = AgeGrid(ages).tick, sparse.eye_array(oldest + 1)
        ageing, spent = sparse.block_diag([tick, tick]), sparse.kron([[0, 1], [0, 1]], stale)
        usable, ages = np.append(ages < device.sample_lifetime, ages < 0), np.tile(ages, 2)
    else:
        ages = grid.nodes[: np.searchsorted(grid.nodes, oldest) + 1]
        expires = len(ages) - 1 == device.sample_lifetime
        if not expires and oldest == device.sample_lifetime:
            ages = grid.nodes  # a noisy clock could end its life too soon, so it lives on
        # An expired sample is as good as a delivered one, so it needs no state of its own.
        tick = AgeGrid(ages).tick
        ageing = tick if expires else sparse.block_diag([tick, _ONE])
        ages = ages if expires else np.append(ages, ages[-1])
        usable = np.arange(len(ages)) < len(ages) - 1
        spent = np.outer(np.ones(len(ages)), ~usable)
    transitions = _with_arrivals(ageing, _hazards(device, ages))
    return SampleStates(ages, usable, transitions, sparse.csr_array(spent) @ transitions)


def _hazards(device: DeviceType, ages: np.ndarray) -> np.ndarray:
    interval = device.sample_interval
    if interval.is_geometric:
        return np.full(len(ages), interval.hazards[1])
    return np.where(ages < ages.max(), interval.hazards[1 + ages], 1.0)


def _with_arrivals(ageing: sparse.sparray, hazards: np.ndarray) -> sparse.csr_array:
    states = np.arange(len(hazards))
    arrivals = sparse.csr_array((hazards, (states, 0 * states)), ageing.shape)
    return sparse.csr_array(sparse.diags_array(1 - hazards) @ ageing + arrivals)


class BatteryStates(NamedTuple):
    """States go by harvest, and then by debt."""

    harvests: np.ndarray  # this slot's; the last slot's of a hidden chain
    debts: np.ndarray
    transitions: tuple[sparse.csr_array, ...]  # in a slot of waiting, computing and transmitting


def count_harvests(chain: Chain) -> int:
    return len(chain.values) if chain.shown or chain.inferred else 1


def battery_states(device: DeviceType, discretisation: Discretisation) -> BatteryStates:
    if not discretisation.follows_battery(device):
        return BatteryStates(np.zeros(1), np.zeros(1), (_ONE,) * 3)
    chain, debts = device.harvest, discretisation.debt_levels(device)
    states, places = count_harvests(chain), np.arange(len(debts))

    def after(power: float, harvest: float) -> sparse.csr_array:
        position = np.interp(debts + power - harvest, debts, places)
        moved = position - places
        whole = np.abs(moved - moved.round()) <= ROUNDING * np.abs(moved)
        position = np.where(whole, position.round(), position)
        if power < harvest and discretisation.favourable:  # however little, it must not be lost
            position = np.minimum(position, np.maximum(places - 1, 0))
        below = position.astype(int)
        over = np.zeros(len(debts)) if discretisation.favourable else position - below
        targets = np.tile(places, 2), np.concatenate([below, np.minimum(below + 1, places[-1])])
        return sparse.csr_array((np.concatenate([1 - over, over]), targets), (len(debts),) * 2)

    def transitions(power: float) -> sparse.csr_array:
        total = sparse.csr_array((states * len(debts),) * 2)
        for state, harvest in enumerate(chain.values.tolist()):
            # A seen harvest is that of the state which the slot leaves, a hidden one of the next.
            own = np.arange(len(chain.values)) == state
            probabilities = chain.transitions * (own[:, None] if chain.shown else own)
            probabilities = probabilities if states > 1 else probabilities[:1].sum(keepdims=True)
            total += sparse.kron(probabilities, after(power, harvest), "csr")
        return total

    powers = (0.0, *(job.power if job else 0.0 for job in device.jobs))
    harvests = chain.values if states > 1 else np.array([chain.mean])
    return BatteryStates(harvests, debts, tuple(map(transitions, powers)))


class Levels(NamedTuple):
    """What the four indices of an exogenous state stand for, in their order."""

    link: np.ndarray
    sample_age: np.ndarray
    harvest: np.ndarray
    debt: np.ndarray


class SlotTransitions(NamedTuple):
    """The exogenous state's transition matrix, in each kind of slot."""

    waiting: sparse.csr_array
    computing: sparse.csr_array
    sending: sparse.csr_array
    first_computing: sparse.csr_array
    arriving: sparse.csr_array  # a transmission's first slot, with the probability that it arrives
    failing: sparse.csr_array


class Exogenous(NamedTuple):
    """All of an idle device's state but its age."""

    levels: Levels
    values: Levels  # the same by state
    transitions: SlotTransitions
    allowed: np.ndarray  # (states, 3): whether it may wait, compute and offload
    start: np.ndarray  # a distribution with a new sample and a full battery
    usable_samples: int  # how many of the sample's levels, from the first

    @classmethod
    def of(
        cls, device: DeviceType, discretisation: Discretisation, samples: SampleStates
    ) -> "Exogenous":
        chain = discretisation.link(device)
        links = link_states(chain, discretisation.beliefs, discretisation.favourable)
        battery = battery_states(device, discretisation)
        idle, computing, sending = battery.transitions
        transitions = SlotTransitions(
            _product(links.transitions, samples.transitions, idle),
            _product(links.transitions, samples.transitions, computing),
            _product(links.transitions, samples.transitions, sending),
            _product(links.transitions, samples.delivering, computing),
            _product(links.arriving, samples.delivering, sending),
            _product(links.failing, samples.transitions, sending),
        )
        levels = Levels(links.success, samples.ages, battery.harvests, battery.debts)
        indices = np.indices(list(map(len, levels))).reshape(len(levels), -1)
        values = Levels(*(each[index] for each, index in zip(levels, indices, strict=True)))
        room = device.debt_limit * (1 + ROUNDING + _FLOAT32) if device.battery else np.inf
        allowed = np.ones((indices.shape[1], 3), bool)
        for action, job in enumerate(device.jobs, 1):
            affordable = values.debt + job.reserve <= room if job else False
            allowed[:, action] = samples.usable[indices[1]] & affordable
        start = (indices[1] == 0) & (indices[3] == 0)
        return cls(
            levels, values, transitions, allowed, start / start.sum(), int(samples.usable.sum())
        )

    def allowed_by_age(self, cap: int) -> np.ndarray:
        """(cap + 1, states, 3), for `samples_by_age`. At the cap, any sample may be news."""
        ages = np.arange(cap + 1)[:, None]
        news = (self.values.sample_age < ages) | (ages == cap)
        return self.allowed & (news[..., None] | [True, False, False])


def _product(*factors: sparse.csr_array) -> sparse.csr_array:
    """The Kronecker product."""
    product = factors[0]
    for factor in factors[1:]:
        is_number = factor.shape == (1, 1)
        product = product * factor.sum() if is_number else sparse.kron(product, factor, "csr")
    product = sparse.csr_array(product)
    product.eliminate_zeros()
    return product
