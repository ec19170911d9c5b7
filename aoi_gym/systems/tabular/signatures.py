"""The numbers by which a stored agent recognises device models: the bytes of a digest."""

import hashlib

import numpy as np

from aoi_gym.systems.tabular.system import ModelSystem, ModelType

KEY = "model, budgets, resources or collisions"


def signatures(system: ModelSystem) -> dict[str, np.ndarray]:
    return {KEY: np.array([_digest(device) for device in system.types])}


def _digest(device: ModelType) -> np.ndarray:
    limits = [
        (name, float(each), float(device.debt_limits[name]))
        for name, each in device.budgets.items()
    ]
    described = repr((device.tables.digest, limits, list(device.resources)))
    return np.frombuffer(hashlib.sha256(described.encode()).digest(), np.uint8)
