"""What one device observes when each is an agent of its own."""

import numpy as np

from aoi_gym.core.contract import Problem


def agent_names(devices: int) -> list[str]:
    return [f"device_{index}" for index in range(devices)]


def device_rows(observations: np.ndarray, problem: Problem) -> np.ndarray:
    """(B, N, numbers), for a batch of observations: a device's own rows, then the shared ones."""
    own = observations.reshape(len(observations), len(problem.spec.rows), -1).swapaxes(1, 2)
    shared = problem.shared_view(observations)[:, None]
    common = np.broadcast_to(shared, (*own.shape[:2], shared.shape[2]))
    return np.concatenate([own, common], axis=2, dtype=np.float32)
