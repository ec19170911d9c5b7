"""A system's parameters as the arrays that kernels read."""

import numpy as np

from aoi_gym.kernels import state
from aoi_gym.scenario.law import Law
from aoi_gym.scenario.system import System

_NO_DELAY = Law.of(np.zeros(1), np.ones(1))


def pack_traits(system: System, energy: str) -> np.ndarray:
    traits = state.aligned_zeros((state.count_blocks(len(system.type_of)),), state.TRAITS)
    powers = np.array([[job.power if job else 0.0 for job in each.jobs] for each in system.types])
    traits["present"] = state.to_blocks(np.ones_like(system.type_of))
    traits["local_power"], traits["transmit_power"] = state.to_blocks(powers[system.type_of].T)
    traits["budget"] = state.to_blocks(system.budgets)
    ceilings = state.to_blocks(system.start_ceilings(energy), -np.inf)
    traits["local_ceiling"], traits["offload_ceiling"] = ceilings
    return traits


def pack_laws(system: System) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`World.laws`, `World.cumulative` and `World.guide`."""
    records: dict[Law, tuple[int, int, int, int]] = {}
    cumulatives, guides = [], []
    start = guide_start = 0
    laws = np.zeros((len(system.types), 3), state.LAW)
    for index, device in enumerate(system.types):
        local, offload = device.jobs
        stages = (local and local.powered, offload and offload.powered, offload and offload.edge)
        for stage, given in enumerate(stages):
            law = given or _NO_DELAY
            if law not in records:
                cumulative = np.cumsum(law.pmf)
                cumulative[-1] = np.inf
                # A power of two keeps the guide's arithmetic exact.
                size = int(np.clip(1 << (16 * len(law.pmf)).bit_length(), 32, 2**16))
                size = min(size, 256) if len(system.types) > 256 else size
                records[law] = (law.least, start, guide_start, size)
                cumulatives.append(cumulative)
                guides.append(np.searchsorted(cumulative, np.arange(size) / size, side="right"))
                start, guide_start = start + len(cumulative), guide_start + size
            laws[index, stage] = records[law]
    return laws[system.type_of], np.concatenate(cumulatives), np.concatenate(guides, dtype=np.int32)
