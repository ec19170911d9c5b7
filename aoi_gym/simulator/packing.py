"""A system's parameters as the arrays that kernels read."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from aoi_gym.kernels import state
from aoi_gym.kernels.draws import SHARED_STREAMS, TICKETS
from aoi_gym.limits import require_memory
from aoi_gym.scenario.law import Law
from aoi_gym.scenario.processes import Chain
from aoi_gym.scenario.system import BACKSTOP, WIDER_ROWS, DeviceType, System

_NO_DELAY = Law.of(np.zeros(1), np.ones(1))


def pack_by_type(
    system: System, dtype: np.dtype, fields: Callable[[DeviceType], dict[str, Any]]
) -> np.ndarray:
    """(K,) blocks with each device's `fields`, and zeros in the rest."""
    blocks = state.aligned_zeros((state.count_blocks(len(system.type_of)),), dtype)
    by_type = list(map(fields, system.types))
    for name in by_type[0]:
        blocks[name] = state.to_blocks(np.array([each[name] for each in by_type])[system.type_of])
    return blocks


def pack_traits(system: System) -> np.ndarray:
    def fields(device: DeviceType) -> dict[str, Any]:
        local, transmit = (job.power if job else 0.0 for job in device.jobs)
        powers = {"local_power": local, "transmit_power": transmit}
        return {"present": 1, "budget": device.budget, **powers}

    return pack_by_type(system, state.TRAITS, fields)


def pack_gates(system: System, energy: str) -> np.ndarray:
    def fields(device: DeviceType) -> dict[str, Any]:
        limited = energy == "mask" and not device.battery
        backstop = BACKSTOP * device.debt_limit if device.paced else -math.inf
        own = {"backstop": backstop, "sample_lifetime": device.sample_lifetime}
        for name, job in zip(("local", "offload"), device.jobs, strict=True):
            own[f"{name}_pace"] = min(device.pace(job), 1e38) if job else math.inf
            own[f"{name}_limited"] = bool(job) and limited
        return own

    return with_ceilings(pack_by_type(system, state.GATES, fields), system.start_ceilings(energy))


def with_ceilings(gates: np.ndarray, ceilings: np.ndarray) -> np.ndarray:
    """Set the (2, N) ceilings, and bar the lanes that hold no device."""
    gates["local_ceiling"], gates["offload_ceiling"] = state.to_blocks(ceilings, -np.inf)
    gates["backstop"][-1, (ceilings.shape[1] - 1) % state.LANES + 1 :] = -np.inf
    return gates


def pack_laws(system: System) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`World.laws`, `World.cumulative` and `World.guide`."""
    records: dict[Law, tuple[int, int, int, int]] = {}
    cumulatives, guides = [], []
    start = guide_start = 0
    laws = np.zeros((len(system.types), 3), state.LAW)
    for index, device in enumerate(system.types):
        for stage, given in enumerate(device.stages):
            law = given or _NO_DELAY
            if law not in records:
                cumulative = np.cumsum(law.pmf)
                cumulative[-1] = np.inf
                # A power of two keeps the guide's arithmetic exact.
                size = int(np.clip(1 << (16 * len(law.pmf)).bit_length(), 32, 2**16))
                size = min(size, 256) if len(system.types) > 256 else size
                records[law] = (law.least, start, guide_start, size * (len(law.pmf) > 1))
                cumulatives.append(cumulative)
                guides.append(np.searchsorted(cumulative, np.arange(size) / size, side="right"))
                start, guide_start = start + len(cumulative), guide_start + size
            laws[index, stage] = records[law]
    return laws[system.type_of], np.concatenate(cumulatives), np.concatenate(guides, dtype=np.int32)


def pack_extras(system: System) -> np.ndarray:
    extras, names, types = np.zeros(1, state.EXTRAS), system.row_names, system.types
    for row in WIDER_ROWS:
        extras[row] = names.index(row) if row in names else state.ABSENT
    # Chains go on beneath surroundings that Python sets, for the slots in which it does not.
    driven = system.surroundings is not None
    extras["rows"] = len(names)
    extras["computes"] = any(device.local for device in types)
    extras["spends"] = any(
        job.power or device.budget < math.inf for device in types for job in device.jobs if job
    )
    extras["limited"] = extras["spends"] and any(
        device.debt_limit < math.inf and not device.battery for device in types
    )
    extras["lossy"] = system.is_lossy
    extras["links_move"] = driven or any(device.link.varies for device in types)
    extras["harvests_move"] = driven or any(device.harvest.varies for device in types)
    return extras


def pack_wider(system: System, runs: int) -> state.Wider | None:
    if system.is_plain:
        return None

    def stand_ins(device: DeviceType) -> dict[str, float]:
        link, harvest = device.link, device.harvest
        return {
            "link": link.mean if link.hidden else math.nan,
            "harvest": harvest.mean if harvest.hidden or not device.battery else math.nan,
        }

    def income(device: DeviceType) -> Chain:
        return device.harvest if device.battery else Chain.constant(device.budget)

    sample_origins, sample_tickets = _pack_intervals(
        [each.sample_interval for each in system.types]
    )
    chains = [chain for each in system.types for chain in (each.link, income(each))]
    chain_origins, values, tickets = _pack_chains(chains)
    blocks = state.count_blocks(len(system.type_of))
    origins = state.aligned_zeros((blocks,), state.ORIGINS)
    # Lanes without a device are at place 1, where nothing changes.
    by_type = sample_origins, chain_origins[0::2], chain_origins[1::2]
    for name, places in zip(("samples", "link", "harvest"), by_type, strict=True):
        origins[name] = state.to_blocks(places[system.type_of], 1)
    return state.Wider(
        state.aligned_zeros((runs, blocks), state.SITUATIONS),
        state.aligned_zeros((runs, SHARED_STREAMS), np.uint64),
        pack_extras(system),
        pack_by_type(system, state.STAND_INS, stand_ins),
        origins,
        sample_tickets,
        values,
        tickets,
        _pack_pairs(np.stack([origins["link"], origins["harvest"]], axis=1), values, tickets),
    )


def _last_tickets(chances: np.ndarray) -> np.ndarray:
    return (np.round(chances * TICKETS) - 1).astype(np.int32)


def _pack_intervals(laws: list[Law]) -> tuple[np.ndarray, np.ndarray]:
    """Each law's origin, and `Wider.sample_tickets`."""
    origins, hazards, start = {}, [np.ones(2)], 2
    for law in dict.fromkeys(laws):
        origins[law], start = start, start + law.most
        hazards.append(law.hazards[1:])
    return np.array([origins[law] for law in laws]), _last_tickets(np.concatenate(hazards))


def _pack_chains(chains: list[Chain]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each chain's origin, `Wider.chain_values` and `Wider.chain_tickets`."""
    sizes = np.array([len(chain.values) for chain in chains])
    ends = 2 + np.cumsum(1 + sizes)
    require_memory(16.0 * ends[-1] * sizes.max(), "the chains", "give them fewer values")
    values, chances = np.zeros(ends[-1]), np.ones((sizes.max() - 1, ends[-1]))
    for chain, size, end in zip(chains, sizes.tolist(), ends.tolist(), strict=True):
        values[end - size : end] = chain.values
        moves = np.cumsum(np.vstack([chain.stationary, chain.moves]), axis=1)
        chances[: size - 1, end - size - 1 : end] = moves[:, :-1].T
    return ends - sizes, values, _last_tickets(chances)


def _pack_pairs(origins: np.ndarray, values: np.ndarray, tickets: np.ndarray) -> np.ndarray:
    """`Wider.pairs`, from the (K, 2, LANES) origins in those tables."""
    if len(tickets) != 1:
        return state.aligned_zeros((0, 2), state.PAIRS)
    pairs = state.aligned_zeros(origins.shape[:2], state.PAIRS)
    # A chain of one state never gets to its second, so that may be anything.
    for name, places in (("first", origins), ("second", origins + 1)):
        pairs[name] = values.take(places, mode="clip")
        pairs[f"after_{name}"] = tickets.take(places, mode="clip")
    return pairs
