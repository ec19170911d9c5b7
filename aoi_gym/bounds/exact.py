"""The exact optimum of a tiny system, with the hard channel limit.

The linear programme's variables are the long-run frequencies of joint states and actions. A job's
penalty and energy are charged when it starts, so a busy device's state needs no age.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from aoi_gym.bounds.device_chain import DeviceChain, count_states
from aoi_gym.bounds.tight import tight_bound
from aoi_gym.errors import BoundError
from aoi_gym.scenario import ScenarioLike, load_scenario
from aoi_gym.scenario.system import DeviceType, system_of

MAX_STATES = 30_000
MAX_DEVICES = 6
_TOLERANCE = 1e-7


@dataclass(frozen=True)
class Optimum:
    """The least long-run penalty of any policy that meets the budgets."""

    value: float
    states: int  # of the joint chain that was solved


def optimal(scenario: ScenarioLike) -> Optimum:
    """Solve the constrained MDP of two or three devices with short delays.

    Raises `BoundError` if that takes more than `MAX_STATES` states.
    """
    loaded = load_scenario(scenario)
    if loaded.num_devices > MAX_DEVICES:
        raise _too_large(f"{loaded.num_devices:,} devices")
    system = system_of(loaded)
    devices = [system.types[index] for index in system.type_of]
    caps = [max(job.length.most for job in device.jobs if job) + 2 for device in devices]
    _require_small(devices, caps)
    relaxed = tight_bound(loaded)
    for device, group in enumerate(relaxed.groups[index] for index in system.group_of):
        threshold = max(group.local_threshold or 0, group.offload_threshold or 0)
        caps[device] = max(caps[device], threshold + 3)
    while True:
        states = _require_small(devices, caps)
        chains = list(map(DeviceChain, devices, caps))
        value, at_cap = _solve(chains, system.channels, relaxed.value or 1.0)
        doubts = [chain.undercharge(share) for chain, share in zip(chains, at_cap, strict=True)]
        if max(doubts) <= _TOLERANCE * value:
            return Optimum(value, states)
        caps = [
            cap + max(2, cap // 3) * (doubt > _TOLERANCE * value)
            for cap, doubt in zip(caps, doubts, strict=True)
        ]


def _too_large(size: str) -> BoundError:
    return BoundError(
        f"the state space is too large for the exact optimum ({size}; the limit is {MAX_STATES:,} "
        "states). It is for two or three devices with short delays; use the tight bound instead"
    )


def _require_small(devices: list[DeviceType], caps: list[int]) -> int:
    states = math.prod(map(count_states, devices, caps))
    if states > MAX_STATES:
        raise _too_large(f"at least {states:,} states")
    return states


def _solve(chains: list[DeviceChain], channels: int, scale: float) -> tuple[float, np.ndarray]:
    """The optimum, and the share of time that each device spends waiting at its age cap."""
    picks = np.indices([len(chain.state) for chain in chains]).reshape(len(chains), -1)

    def per_device(name: str) -> np.ndarray:
        return np.array([getattr(c, name)[pick] for c, pick in zip(chains, picks, strict=True)])

    allowed = per_device("transmits").sum(axis=0) <= channels
    picks = picks[:, allowed]
    *_, moves = itertools.accumulate(
        (chain.moves for chain in chains), lambda joint, one: sparse.kron(joint, one, "csr")
    )
    moves = moves[np.flatnonzero(allowed)]
    sources = np.ravel_multi_index(tuple(per_device("state")), [c.size for c in chains])
    choices = len(sources)
    leaves = sparse.csr_array((np.ones(choices), (np.arange(choices), sources)), moves.shape)
    # The balance equations are one too many, and rounding would make them contradict each other.
    balance = sparse.vstack([np.ones((1, choices)), (leaves - moves).T.tocsr()[1:]])
    # Frequencies are scaled up, to stand well clear of the solver's absolute tolerances.
    mass = 1000.0
    total = np.zeros(balance.shape[0])
    total[0] = mass
    costs = per_device("cost").sum(axis=0) / scale
    for method in ("highs-ipm", "highs-ds"):
        result = linprog(
            np.minimum(costs, 1e12),
            per_device("budget_share"),
            np.full(len(chains), mass),
            balance,
            total,
            method=method,
        )
        if result.status == 0 and result.x[costs > 1e12].sum() <= 0:
            shares = np.maximum(result.x, 0) / mass
            return float(result.fun / mass * scale), per_device("waits_at_cap") @ shares
    raise BoundError(f"the exact optimum was not found: {result.message}")
