"""The exact optimum of a few built-in devices, at age caps that are raised until they suffice."""

import itertools
import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from aoi_gym.core import progress
from aoi_gym.core.errors import BoundError, PenaltyOverflowError
from aoi_gym.core.solutions import Optimum, TightBound
from aoi_gym.mdp.column_generation import CoupledProblem, solve_dual
from aoi_gym.mdp.joint import (
    ACCURACY,
    MAX_DEVICES,
    MAX_STATES,
    MAX_STATES_WITHOUT_BUDGETS,
    joint_solver,
    too_large,
    unsettled,
)
from aoi_gym.mdp.listing import TooManyStatesError
from aoi_gym.mdp.process import DecisionProcess, Limit
from aoi_gym.mdp.product import Amounts, of_part, product
from aoi_gym.mdp.truncation import AT_CAP, NEAR_CAP, negligible_cost
from aoi_gym.systems.built_in.bounds.tight import built_in_bound
from aoi_gym.systems.built_in.device_mdp.discretisation import Discretisation, cut_point
from aoi_gym.systems.built_in.device_mdp.divergence import hidden_by_cap
from aoi_gym.systems.built_in.device_mdp.resources import CHANNEL, ENERGY, SERVER
from aoi_gym.systems.built_in.device_mdp.slotted import NEXT_PLACE, PLACE, slotted_process
from aoi_gym.systems.built_in.devices.features import DeviceType
from aoi_gym.systems.built_in.devices.processes import Chain
from aoi_gym.systems.built_in.keys import BuiltInKeys
from aoi_gym.systems.built_in.pacing import usual_ages
from aoi_gym.systems.built_in.system import System, system_of

_MOST_WORK = 15.0  # after which no cap is raised
_EXTENDED_ACCURACY = 2e-5  # losses and bad spells give the age a long tail


def built_in_optimum(scenario: BuiltInKeys, horizon: int | None) -> Optimum:
    system = system_of(scenario)
    # It refuses surroundings from Python, and an infinite mean, which a horizon makes finite.
    relaxed = None if horizon and not system.surroundings else built_in_bound(scenario)
    if scenario.num_devices > MAX_DEVICES:
        raise too_large(f"{scenario.num_devices:,} devices")
    devices = [system.types[index] for index in system.type_of]
    for device in devices:
        _require_finite_states(device)
    if not horizon:
        _require_one_long_run(devices)
    accuracy = ACCURACY if system.is_base_model else _EXTENDED_ACCURACY
    # A lone device shares nothing, so the bound relaxes nothing.
    is_exact = relaxed and not relaxed.coarse and relaxed.error <= accuracy * relaxed.value
    if relaxed and is_exact and len(devices) == 1:
        return Optimum(relaxed.value, relaxed.states, relaxed.error)
    ages = usual_ages(system)[system.type_of]
    negligible = sum(map(negligible_cost, (device.penalty for device in devices), ages))
    found: list[Optimum] = []
    try:
        with progress.task("finding the optimum"):
            for each in _optima(system, relaxed, horizon, accuracy, negligible):
                found.append(each)
    except (TooManyStatesError, PenaltyOverflowError) as limit:
        if not found:
            raise too_large(str(limit)) from None
        value, error = found[-1].value, found[-1].error
        if error > accuracy * value + negligible:
            more = f", and may be {error:.2g} more" if math.isfinite(error) else ""
            raise too_large(f"{limit}; the optimum is at least {value:.6g}{more}") from None
    return found[-1]


def _require_finite_states(device: DeviceType) -> None:
    if device.link.replay or device.harvest.replay:
        raise BoundError(
            "a replayed series has a state for each of its slots, which is too many for the exact "
            "optimum; use the tight bound instead"
        )
    if device.link.inferred or (device.harvest.inferred and device.can_owe):
        raise BoundError(
            "a hidden chain has no finite exact optimum, as a policy keeps a belief about it; "
            "use the tight bound instead"
        )
    if any(map(_repeats_a_value, (device.link, device.harvest))):
        raise BoundError(
            "a chain in which two states have the same value is partly hidden, and has no finite "
            "exact optimum; merge those states, or use the tight bound instead"
        )
    if device.can_run_down and not device.energy_step:
        raise BoundError(
            "the exact optimum needs a battery whose energies are all multiples of one step; "
            "round them, or use the tight bound instead"
        )


def _repeats_a_value(chain: Chain) -> bool:
    return chain.has_memory and len(np.unique(chain.values)) < len(chain.values)


def _require_one_long_run(devices: list[DeviceType]) -> None:
    """A chain that goes round in a cycle starts anywhere in it, and keeps its lead on another."""
    chains = [chain.period for device in devices for chain in (device.link, device.harvest)]
    samples = [device.sample_interval.period for device in devices]
    pairs = [*itertools.combinations(chains, 2), *itertools.product(chains, samples)]
    if any(math.gcd(*pair) > 1 for pair in pairs):
        raise BoundError(
            "a chain goes round in step with another, or with the samples, so the optimum depends "
            "on where a run starts; let it stay in a state now and then, or use the tight bound"
        )


def _optima(
    system: System,
    relaxed: TightBound | None,
    horizon: int | None,
    accuracy: float,
    negligible: float,
) -> Iterator[Optimum]:
    """At higher and higher caps. Half the accuracy is left for the estimate of the error."""
    devices = [system.types[index] for index in system.type_of]
    caps = [_longest_landing(device) + 3 for device in devices]
    budgeted = [n for n, device in enumerate(devices) if device.has_budget]
    limits = [Limit(of_part(ENERGY, n), devices[n].budget) for n in budgeted]
    prices, size = np.zeros(len(limits)), float(sum(device.penalty(2) for device in devices))
    if relaxed:
        groups, size = [relaxed.groups[index] for index in system.group_of], relaxed.value
        waits = [max(g.local_threshold or 0, g.offload_threshold or 0) + 3 for g in groups]
        caps, prices = (
            list(map(max, caps, waits)),
            np.array([groups[n].energy_price for n in budgeted]),
        )
    scales = np.maximum(prices, [(max(size, negligible) or 1.0) / limit.amount for limit in limits])
    most = MAX_STATES if limits else MAX_STATES_WITHOUT_BUDGETS
    former, work = None, 0.0
    while True:
        joint = _joint(system, devices, caps, most, bool(horizon))
        problem = CoupledProblem([joint_solver(joint, horizon)], np.ones(1), limits)
        found = solve_dual(problem, prices, scales, accuracy / 10)
        prices, (rates,), value = found.prices, found.rates, max(found.value, 0.0)
        if found.gap > (allowance := accuracy * value + negligible):
            raise unsettled(value)
        errors = [
            hidden_by_cap(device, cap, {k: rates[of_part(k, n)] for k in (AT_CAP, NEAR_CAP)})
            for n, (device, cap) in enumerate(zip(devices, caps, strict=True))
        ]
        yield (latest := Optimum(value, joint.num_states, float(sum(errors) + found.gap)))
        # At a low cap the common ages can pass for the tail, so the last estimate must have held.
        is_confirmed = former and value <= former.value + 2 * former.error + allowance / 2
        if sum(errors) <= allowance / 2 and (is_confirmed or not any(errors)):
            return
        if (work := work + found.work) > _MOST_WORK:
            raise TooManyStatesError(f"{joint.num_states:,} states already take long")
        largest, former = min(allowance / 2 / len(caps), max(errors)), latest
        caps = [
            cap + max(2, cap // 3) * (e >= largest) for cap, e in zip(caps, errors, strict=True)
        ]


def _longest_landing(device: DeviceType) -> int:
    """An endless tail is left to the truncation error."""
    delays = [max((job.length for job in device.jobs if job), key=lambda delay: delay.most)]
    delays.append(device.sample_interval)
    return sum(
        cut_point(delay, device.penalty, 1e-3) if delay.endless else delay.most for delay in delays
    )


def _joint(
    system: System, devices: list[DeviceType], caps: list[int], most: int, has_horizon: bool
) -> DecisionProcess:
    places = max(len(devices) - (system.edge_servers or len(devices)), 0)
    exact = Discretisation() if system.is_base_model else Discretisation(delay_tail=1e-7)
    parts: list[DecisionProcess] = []
    for device, cap in zip(devices, caps, strict=True):
        room = most // math.prod(part.num_states for part in parts)
        try:
            if max(cap, exact.count_debts(device), exact.oldest_sample(device) // 100) > room:
                raise TooManyStatesError
            parts.append(slotted_process(device, exact, cap, places, room, has_horizon))
        except TooManyStatesError:
            raise TooManyStatesError(f"more than {most:,} states") from None
    is_allowed = partial(
        _keeps_the_limits, system.channels, system.edge_servers if places else None
    )
    return product(parts, is_allowed, (ENERGY, AT_CAP, NEAR_CAP))


def _keeps_the_limits(channels: int, servers: int | None, amounts: Amounts) -> np.ndarray:
    """Which joint actions have enough channels, and serve the queue in order of arrival."""
    allowed = amounts(CHANNEL).sum(axis=0) <= channels
    if servers is None:
        return allowed
    places = amounts(PLACE)
    order = np.where(places > 0, places * len(places) + np.arange(len(places))[:, None], np.inf)
    ahead = (order[None] < order[:, None]).sum(axis=1)
    free = servers - (amounts(SERVER) * (places == 0)).sum(axis=0)
    following = np.maximum(ahead + 1 - free, 0) * (places > 0)
    return allowed & (amounts(NEXT_PLACE) == following).all(axis=0) & (free >= 0)
