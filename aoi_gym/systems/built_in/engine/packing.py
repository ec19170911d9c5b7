"""A system's parameters as the arrays that kernels read."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from aoi_gym.core.jit.lanes import LANES
from aoi_gym.core.jit.records import aligned_zeros, count_blocks, to_blocks
from aoi_gym.core.kernels.draws import INTEGERS
from aoi_gym.core.limits import require_memory
from aoi_gym.systems.built_in.devices.base_model import BACKSTOP
from aoi_gym.systems.built_in.devices.distribution import NO_DELAY, SlotDistribution
from aoi_gym.systems.built_in.devices.features import FEATURE_ROWS, DeviceType
from aoi_gym.systems.built_in.devices.processes import Chain
from aoi_gym.systems.built_in.engine.kernels import state
from aoi_gym.systems.built_in.engine.kernels.draws import SHARED_STREAMS
from aoi_gym.systems.built_in.system import System


def pack_by_type(
    system: System, dtype: np.dtype, fields: Callable[[DeviceType], dict[str, Any]]
) -> np.ndarray:
    """(K,) blocks with each device's `fields`, and zeros in the rest."""
    blocks = aligned_zeros((count_blocks(len(system.type_of)),), dtype)
    by_type = list(map(fields, system.types))
    for name in by_type[0]:
        blocks[name] = to_blocks(np.array([each[name] for each in by_type])[system.type_of])
    return blocks


def pack_parameters(system: System) -> np.ndarray:
    def fields(device: DeviceType) -> dict[str, Any]:
        local, transmit = (job.power if job else 0.0 for job in device.jobs)
        powers = {"local_power": local, "transmit_power": transmit}
        return {"present": 1, "budget": device.budget, **powers}

    return pack_by_type(system, state.Parameters.dtype, fields)


def pack_admission(system: System, energy: str) -> np.ndarray:
    def fields(device: DeviceType) -> dict[str, Any]:
        limited = energy == "mask" and not device.battery
        backstop = BACKSTOP * device.debt_limit if device.paced else -math.inf
        own = {"backstop": backstop, "sample_lifetime": device.sample_lifetime}
        for name, job in zip(("local", "offload"), device.jobs, strict=True):
            own[f"{name}_pace"] = min(device.pace(job), 1e38) if job else math.inf
            own[f"{name}_limited"] = bool(job) and limited
        return own

    return with_ceilings(
        pack_by_type(system, state.Admission.dtype, fields), system.start_ceilings(energy)
    )


def with_ceilings(admission: np.ndarray, ceilings: np.ndarray) -> np.ndarray:
    """Set the (2, N) ceilings, and bar the lanes that hold no device."""
    admission["local_ceiling"], admission["offload_ceiling"] = to_blocks(ceilings, -np.inf)
    admission["backstop"][-1, (ceilings.shape[1] - 1) % LANES + 1 :] = -np.inf
    return admission


def pack_delays(system: System) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`World.delays`, `World.cumulative` and `World.guide`."""
    records: dict[SlotDistribution, tuple[int, int, int, int]] = {}
    cumulatives, guides = [], []
    start = guide_start = 0
    tables = np.zeros((len(system.types), 3), state.DelayTable.dtype)
    for index, device in enumerate(system.types):
        for stage, given in enumerate(device.stages):
            delay = given or NO_DELAY
            if delay not in records:
                cumulative = np.cumsum(delay.pmf)
                cumulative[-1] = np.inf
                # A power of two keeps the guide's arithmetic exact.
                size = int(np.clip(1 << (16 * len(delay.pmf)).bit_length(), 32, 2**16))
                size = min(size, 256) if len(system.types) > 256 else size
                records[delay] = (delay.least, start, guide_start, size * (len(delay.pmf) > 1))
                cumulatives.append(cumulative)
                guides.append(np.searchsorted(cumulative, np.arange(size) / size, side="right"))
                start, guide_start = start + len(cumulative), guide_start + size
            tables[index, stage] = records[delay]
    return (
        tables[system.type_of],
        np.concatenate(cumulatives),
        np.concatenate(guides, dtype=np.int32),
    )


def pack_row_places(system: System) -> np.ndarray:
    places, names = np.zeros(1, state.RowPlaces.dtype), system.row_names
    for row in FEATURE_ROWS:
        places[row] = names.index(row) if row in names else state.ABSENT
    places["count"] = len(names)
    return places


def _pack_needs(system: System) -> np.ndarray:
    needs, types = np.zeros(1, state.Needs.dtype), system.types
    needs["local_jobs"] = any(device.local for device in types)
    needs["energy"] = any(
        job.power or device.budget < math.inf for device in types for job in device.jobs if job
    )
    needs["debt_limits"] = needs["energy"] and any(
        device.debt_limit < math.inf and not device.battery for device in types
    )
    needs["losses"] = system.is_lossy
    # Chains go on beneath surroundings that Python sets, for the slots in which it does not.
    overridden = system.shared.has_surroundings
    needs["link_chains"] = overridden or any(device.link.varies for device in types)
    needs["harvest_chains"] = overridden or any(device.harvest.varies for device in types)
    return needs


def _masked_values(device: DeviceType) -> dict[str, float]:
    shown = {name: row.masked(device) for name, row in FEATURE_ROWS.items() if row.masked}
    return {name: math.nan if value is None else value for name, value in shown.items()}


def pack_extended(system: System, runs: int) -> state.Extended | None:
    if system.is_base_model:
        return None
    sample_origins, sample_draws = _pack_intervals([each.sample_interval for each in system.types])
    chains = [chain for each in system.types for chain in (each.link, each.income)]
    chain_origins, values, draws = _pack_chains(
        [Chain.constant(0.0) if chain.replay else chain for chain in chains]
    )
    blocks = count_blocks(len(system.type_of))
    origins = aligned_zeros((blocks,), state.Origins.dtype)
    # Lanes without a device are at place 1, where nothing changes.
    by_type = sample_origins, chain_origins[0::2], chain_origins[1::2]
    for name, places in zip(("samples", "link", "harvest"), by_type, strict=True):
        origins[name] = to_blocks(places[system.type_of], 1)
    return state.Extended(
        aligned_zeros((runs, blocks), state.FeatureState.dtype),
        aligned_zeros((runs, SHARED_STREAMS), np.uint64),
        pack_row_places(system),
        _pack_needs(system),
        pack_by_type(system, state.MaskedValues.dtype, _masked_values),
        origins,
        sample_draws,
        values,
        draws,
        _pack_short_chains(np.stack([origins["link"], origins["harvest"]], axis=1), values, draws),
        *_pack_replays(system, runs),
    )


def _pack_replays(system: System, runs: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`Extended.cursors`, `replay_values` and `replay_slots`."""
    replays = system.replays
    ends = np.cumsum([0, *(len(each.values) for each in replays)]).tolist()
    spans = {each: (*ends[n : n + 2], each.shared) for n, each in enumerate(replays)}
    blocks = count_blocks(len(system.type_of)) if replays else 0
    cursors = aligned_zeros((runs, blocks, 2), state.ReplayCursor.dtype)
    for number, key in enumerate(("link", "harvest") if replays else ()):
        by_type = np.array([spans.get(getattr(d, key).replay, (0, 0, 0)) for d in system.types])
        for name, values in zip(("first", "end", "shared"), by_type.T, strict=True):
            cursors[name][:, :, number] = to_blocks(values[system.type_of])
    values = np.concatenate([[], *(each.values for each in replays)])
    return cursors, values, np.concatenate([[], *(each.slots for each in replays)]).astype(np.int32)


def _highest_draws(probabilities: np.ndarray) -> np.ndarray:
    return (np.round(probabilities * INTEGERS) - 1).astype(np.int32)


def _pack_intervals(intervals: list[SlotDistribution]) -> tuple[np.ndarray, np.ndarray]:
    """Each interval's origin, and `Extended.sample_draws`."""
    origins, hazards, start = {}, [np.ones(2)], 2
    for interval in dict.fromkeys(intervals):
        origins[interval], start = start, start + interval.most
        hazards.append(interval.hazards[1:])
    return np.array([origins[interval] for interval in intervals]), _highest_draws(
        np.concatenate(hazards)
    )


def _pack_chains(chains: list[Chain]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each chain's origin, `Extended.chain_values` and `Extended.chain_draws`."""
    sizes = np.array([len(chain.values) for chain in chains])
    ends = 2 + np.cumsum(1 + sizes)
    require_memory(16.0 * ends[-1] * sizes.max(), "the chains", "give them fewer values")
    values, probabilities = np.zeros(ends[-1]), np.ones((sizes.max() - 1, ends[-1]))
    for chain, size, end in zip(chains, sizes.tolist(), ends.tolist(), strict=True):
        values[end - size : end] = chain.values
        transitions = np.cumsum(np.vstack([chain.stationary, chain.transitions]), axis=1)
        probabilities[: size - 1, end - size - 1 : end] = transitions[:, :-1].T
    return ends - sizes, values, _highest_draws(probabilities)


def _pack_short_chains(origins: np.ndarray, values: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """`Extended.short_chains`, from the (K, 2, LANES) origins in those tables."""
    if len(draws) != 1:
        return aligned_zeros((0, 2), state.TwoStateChain.dtype)
    pairs = aligned_zeros(origins.shape[:2], state.TwoStateChain.dtype)
    # A chain of one state never gets to its second, so that may be anything.
    for name, places in (("first", origins), ("second", origins + 1)):
        pairs[name] = values.take(places, mode="clip")
        pairs[f"after_{name}"] = draws.take(places, mode="clip")
    return pairs
