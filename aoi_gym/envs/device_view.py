"""What one device observes when each is an agent of its own."""

import numpy as np
from gymnasium import spaces

from aoi_gym.envs.spaces import observation_space, system_space
from aoi_gym.scenario.any_system import AnySystem
from aoi_gym.simulator import Observed
from aoi_gym.systems.tabular.system import ModelSystem


def agent_names(devices: int) -> list[str]:
    return [f"device_{index}" for index in range(devices)]


def device_space(system: AnySystem) -> spaces.Box:
    if isinstance(system, ModelSystem):
        return system_space(system, 1)
    shared = [max(system.channels, 1)] + [len(system.type_of)] * bool(system.edge_servers)
    high = np.append(observation_space(1, system.row_names).high, shared)
    return spaces.Box(0, high.astype(np.float32), dtype=np.float32)


def device_rows(seen: Observed, system: AnySystem) -> np.ndarray:
    """(B, N, numbers): a device's own rows, the free channels, and any shared edge's jobs."""
    own = seen.whole.reshape(len(seen.whole), len(system.row_names), -1).swapaxes(1, 2)
    if isinstance(system, ModelSystem):
        return np.ascontiguousarray(own)
    shared = [seen.free_channels(system.channels)]
    shared += [seen.at_edge.sum(axis=1)] if system.edge_servers else []
    common = np.broadcast_to(np.transpose(shared)[:, None], (*own.shape[:2], len(shared)))
    return np.concatenate([own, common], axis=2, dtype=np.float32)
