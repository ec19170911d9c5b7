"""The exact optimum of a few built-in devices, at age caps that are raised until they suffice."""

import itertools
import math
from functools import partial

import numpy as np

from aoi_gym.core.errors import BoundError
from aoi_gym.core.solutions import Optimum, TightBound
from aoi_gym.mdp.joint import ACCURACY, Joint, require_few_devices
from aoi_gym.mdp.listing import TooManyStatesError
from aoi_gym.mdp.process import DecisionProcess, Rates
from aoi_gym.mdp.product import Amounts, product, rates_of_part
from aoi_gym.mdp.truncation import AT_CAP, NEAR_CAP, negligible_cost
from aoi_gym.systems.built_in.bounds.caveats import require_known_surroundings
from aoi_gym.systems.built_in.bounds.tight import built_in_bound
from aoi_gym.systems.built_in.device_mdp.discretisation import Discretisation, cut_point
from aoi_gym.systems.built_in.device_mdp.divergence import hidden_by_cap
from aoi_gym.systems.built_in.device_mdp.resources import CHANNEL, ENERGY, SERVER
from aoi_gym.systems.built_in.device_mdp.slotted import NEXT_PLACE, PLACE, slotted_process
from aoi_gym.systems.built_in.devices.features import DeviceType
from aoi_gym.systems.built_in.devices.processes import Chain
from aoi_gym.systems.built_in.keys import BuiltInKeys
from aoi_gym.systems.built_in.modelled_keys import PAPER_KEYS, require_modelled
from aoi_gym.systems.built_in.pacing import usual_ages
from aoi_gym.systems.built_in.system import System, system_of

_EXTENDED_ACCURACY = 2e-5  # losses and bad spells give the age a long tail
_MODELLED = (
    *PAPER_KEYS,
    *("link_success", "sample_interval", "sample_lifetime", "battery", "harvest", "edge_servers"),
)
_IGNORED = ("debt_limit",)  # the optimum is that of the budgets alone


def built_in_optimum(scenario: BuiltInKeys, horizon: int | None) -> Optimum:
    system = system_of(scenario)
    require_known_surroundings(system)
    require_modelled(scenario, "the exact optimum", _MODELLED, _IGNORED)
    # The bound refuses an infinite mean, which a horizon makes finite.
    relaxed = None if horizon else built_in_bound(scenario)
    require_few_devices(scenario.num_devices)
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
    return _BuiltInJoint(system, horizon, relaxed, accuracy).solve()


class _BuiltInJoint(Joint):
    """It starts from the thresholds and prices of the tight bound, if there is one."""

    least_cost = 0.0

    def __init__(
        self, system: System, horizon: int | None, relaxed: TightBound | None, accuracy: float
    ) -> None:
        devices = [system.types[index] for index in system.type_of]
        super().__init__([{ENERGY: d.budget} if d.has_budget else {} for d in devices], horizon)
        self.system, self.devices, self.accuracy = system, devices, accuracy
        ages = usual_ages(system)[system.type_of]
        self.negligible = sum(map(negligible_cost, (device.penalty for device in devices), ages))
        self.caps = [_longest_landing(device) + 3 for device in devices]
        self.guess, size = np.zeros(len(self.limits)), float(sum(d.penalty(2) for d in devices))
        if relaxed:
            groups, size = [relaxed.groups[index] for index in system.group_of], relaxed.value
            waits = [max(g.local_threshold or 0, g.offload_threshold or 0) + 3 for g in groups]
            self.caps = list(map(max, self.caps, waits))
            self.guess = np.array([groups[n].energy_price for n, _, _ in self.budgets])
        size = max(size, self.negligible) or 1.0
        self.scales = np.maximum(self.guess, [size / limit.amount for limit in self.limits])

    def process(self) -> DecisionProcess:
        system, count, most = self.system, len(self.devices), self.most_states
        places = max(count - (system.edge_servers or count), 0)
        exact = Discretisation() if system.is_base_model else Discretisation(delay_tail=1e-7)
        parts: list[DecisionProcess] = []
        for device, cap in zip(self.devices, self.caps, strict=True):
            room = most // math.prod(part.num_states for part in parts)
            try:
                if max(cap, exact.count_debts(device), exact.oldest_sample(device) // 100) > room:
                    raise TooManyStatesError
                parts.append(slotted_process(device, exact, cap, places, room, bool(self.horizon)))
            except TooManyStatesError:
                raise TooManyStatesError(f"more than {most:,} states") from None
        servers = system.edge_servers if places else None
        is_allowed = partial(_keeps_the_limits, system.channels, servers)
        return product(parts, is_allowed, (ENERGY, AT_CAP, NEAR_CAP))

    def truncation_errors(self, rates: Rates) -> list[float]:
        return [
            hidden_by_cap(device, self.caps[n], rates_of_part(rates, n, (AT_CAP, NEAR_CAP)))
            for n, device in enumerate(self.devices)
        ]

    def raise_cap(self, device: int) -> None:
        self.caps[device] += max(2, self.caps[device] // 3)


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


def _longest_landing(device: DeviceType) -> int:
    """An endless tail is left to the truncation error."""
    delays = [max((job.length for job in device.jobs if job), key=lambda delay: delay.most)]
    delays.append(device.sample_interval)
    return sum(
        cut_point(delay, device.penalty, 1e-3) if delay.endless else delay.most for delay in delays
    )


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
