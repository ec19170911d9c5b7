"""What one device observes when each is an agent of its own."""

import numpy as np
from gymnasium import spaces

from aoi_gym.envs.spaces import observation_space
from aoi_gym.scenario.system import System
from aoi_gym.simulator import Observed


def agent_names(devices: int) -> list[str]:
    return [f"device_{index}" for index in range(devices)]


def device_space(system: System) -> spaces.Box:
    shared = [max(system.channels, 1)] + [len(system.type_of)] * bool(system.edge_servers)
    high = np.append(observation_space(1, system.row_names).high, shared)
    return spaces.Box(0, high.astype(np.float32), dtype=np.float32)


def device_rows(seen: Observed, system: System) -> np.ndarray:
    """(B, N, numbers): a device's own rows, the free channels, and any shared edge's jobs."""
    own = seen.whole.reshape(len(seen.whole), len(system.row_names), -1).swapaxes(1, 2)
    shared = [seen.free_channels(system.channels)]
    shared += [seen.at_edge.sum(axis=1)] if system.edge_servers else []
    common = np.broadcast_to(np.transpose(shared)[:, None], (*own.shape[:2], len(shared)))
    return np.concatenate([own, common], axis=2, dtype=np.float32)
