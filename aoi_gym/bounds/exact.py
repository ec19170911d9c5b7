"""The exact optimum of a tiny system, with the channels and servers limited in every slot."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from aoi_gym.bounds.detail import Detail
from aoi_gym.bounds.device_chain import Choices, DeviceChain, count_states, too_large
from aoi_gym.bounds.joint import JointProblem
from aoi_gym.bounds.situated_chain import SituatedChain
from aoi_gym.bounds.tight import TightBound, tight_bound
from aoi_gym.errors import BoundError
from aoi_gym.scenario import ScenarioLike, load_scenario
from aoi_gym.scenario.processes import Chain
from aoi_gym.scenario.system import DeviceType, System, system_of

MAX_STATES = 30_000
MAX_STATES_WITHOUT_BUDGETS = 600_000  # in the wider model, where value iteration then serves
MAX_DEVICES = 6
_TOLERANCE = 1e-7
_WIDER_TOLERANCE = 2e-5  # losses and bad spells give the age a long tail


@dataclass(frozen=True)
class Optimum:
    """The least long-run penalty of any policy that meets the budgets."""

    value: float
    states: int  # of the joint chain that was solved


def optimal(scenario: ScenarioLike) -> Optimum:
    """Solve the constrained MDP of two or three devices with short delays.

    Raises `BoundError` if that takes too many states, if a chain is hidden, or if the optimum
    depends on the state in which a chain starts.
    """
    loaded = load_scenario(scenario)
    if loaded.num_devices > MAX_DEVICES:
        raise too_large(f"{loaded.num_devices:,} devices")
    system = system_of(loaded)
    devices = [system.types[index] for index in system.type_of]
    if system.is_plain:
        caps = [max(job.length.most for job in device.jobs if job) + 2 for device in devices]
        _plain_chains(devices, caps, build=False)
        return _solve(system, tight_bound(loaded), caps, lambda caps: _plain_chains(devices, caps))
    details = list(map(_exact_detail, devices))
    _require_one_long_run(devices)
    relaxed = tight_bound(loaded)
    if len(devices) == 1 and not relaxed.notes:  # it shares nothing, so the bound relaxes nothing
        return Optimum(
            relaxed.value, relaxed.groups[0].age_cap * math.prod(details[0].sizes(devices[0]))
        )
    places = max(len(devices) - (system.edge_servers or len(devices)), 0)
    most = MAX_STATES if _has_budgets(system) else MAX_STATES_WITHOUT_BUDGETS

    def chains(caps: list[int]) -> list[Choices]:
        built: list[Choices] = []
        for device, cap, detail in zip(devices, caps, details, strict=True):
            room = most // math.prod(chain.size for chain in built)
            built.append(SituatedChain(device, cap, detail, places, room))
        return built

    caps = [max(job.length.quantile(0.999) for job in d.jobs if job) + 4 for d in devices]
    return _solve(system, relaxed, caps, chains)


def _has_budgets(system: System) -> bool:
    return any(device.can_owe and not device.battery for device in system.types)


def _plain_chains(devices: list[DeviceType], caps: list[int], build: bool = True) -> list[Choices]:
    states = math.prod(map(count_states, devices, caps))
    if states > MAX_STATES:
        raise too_large(f"at least {states:,} states, and the limit is {MAX_STATES:,}")
    return list(map(DeviceChain, devices, caps)) if build else []


def _exact_detail(device: DeviceType) -> Detail:
    if device.link.inferred or device.harvest.inferred:
        raise BoundError(
            "a hidden chain has no finite exact optimum, as a policy keeps a belief about it; "
            "use the tight bound instead"
        )
    if any(map(_repeats_a_value, (device.link, device.harvest))):
        raise BoundError(
            "a chain in which two states have the same value is partly hidden, and has no finite "
            "exact optimum; merge those states, or use the tight bound instead"
        )
    if device.battery and not device.energy_step:
        raise BoundError(
            "the exact optimum needs a battery whose energies are all multiples of one step; "
            "round them, or use the tight bound instead"
        )
    step = device.energy_step if device.battery else None
    detail = Detail(1e-7, 1e-5, debt_step=step, whole_overdraft=True)
    if math.prod(detail.sizes(device)) > MAX_STATES:
        raise too_large("a device's link, samples and battery alone have too many states")
    return detail


def _repeats_a_value(chain: Chain) -> bool:
    return chain.has_memory and len(np.unique(chain.values)) < len(chain.values)


def _require_one_long_run(devices: list[DeviceType]) -> None:
    """A chain that goes round in a cycle starts anywhere in it, and keeps its lead on another."""
    chains = [_period(chain) for device in devices for chain in (device.link, device.harvest)]
    laws = [device.sample_interval for device in devices]
    samples = [math.gcd(*law.slots[law.pmf > 0].tolist()) for law in laws]
    pairs = [*itertools.combinations(chains, 2), *itertools.product(chains, samples)]
    if any(math.gcd(*pair) > 1 for pair in pairs):
        raise BoundError(
            "a chain goes round in step with another, or with the samples, so the optimum depends "
            "on where a run starts; let it stay in a state now and then, or use the tight bound"
        )


def _period(chain: Chain) -> int:
    """With one closed class, that is the number of eigenvalues on the unit circle."""
    return int((np.abs(np.linalg.eigvals(chain.moves)) > 1 - 1e-12).sum())


def _solve(
    system: System,
    relaxed: TightBound,
    caps: list[int],
    chains: Callable[[list[int]], list[Choices]],
) -> Optimum:
    """Raise each device's age cap until it hides nothing."""
    tolerance = _TOLERANCE if system.is_plain else _WIDER_TOLERANCE
    for device, group in enumerate(relaxed.groups[index] for index in system.group_of):
        threshold = max(group.local_threshold or 0, group.offload_threshold or 0)
        caps[device] = max(caps[device], threshold + 3)
    penalties = [system.types[index].penalty for index in system.type_of]
    while True:
        problem = JointProblem(chains(caps), system.channels, system.edge_servers)
        by_programme = system.is_plain or _has_budgets(system)
        solve = problem.by_programme if by_programme else problem.by_iteration
        value, at_cap = solve(relaxed.value or 1.0)
        doubts = np.array(list(map(_undercharge, penalties, caps, at_cap)))
        if doubts.max() <= tolerance * value:
            return Optimum(value, problem.states)
        caps = [
            cap + max(2, cap // 3) * bool(doubt > tolerance * value)
            for cap, doubt in zip(caps, doubts, strict=True)
        ]


def _undercharge(penalty: Callable[..., np.ndarray], cap: int, share_at_cap: float) -> float:
    """About how much penalty per slot is missed by holding the age at its cap.

    A rare overrun is short; a device that spends real time there may never be updated.
    """
    low, high = penalty([cap, 2.0**50 if share_at_cap > 1e-6 else 1.5 * cap])
    return float(share_at_cap * (high - low)) if share_at_cap > 1e-12 else 0.0
