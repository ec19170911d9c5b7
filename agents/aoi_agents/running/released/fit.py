"""How these formats recognise built-in devices: by their signatures, end to end."""

import itertools
from collections.abc import Mapping

import numpy as np

from aoi_agents.running.fit import match_types, type_of
from aoi_gym.core.errors import InputError
from aoi_gym.scenario import Scenario
from aoi_gym.systems.built_in.devices.features import BASE_ROWS, FEATURE_ROWS
from aoi_gym.systems.built_in.signatures import HUGE, signatures
from aoi_gym.systems.built_in.system import System

# How many numbers each key has in the tensor `signatures`.
_SIZES = {
    "penalty": 12,
    **dict.fromkeys(("local_delay", "transmit_delay", "edge_delay"), 3),
    **dict.fromkeys(("local_energy", "transmit_energy", "energy_budget", "debt_limit"), 1),
}
# Likewise in `situations`, which only agents of the extended model store.
_FEATURE_SIZES = {
    "link_success": 6,
    "harvest": 6,
    "sample_interval": 3,
    "sample_lifetime": 1,
    "battery": 1,
}
SIGNATURE, FEATURE_SIGNATURE = sum(_SIZES.values()), sum(_FEATURE_SIZES.values())
_NO_FEATURES = (1, 1, 1, 1, 1, 0, *[0] * 6, 1, 1, 1, HUGE, 0)


def marks(system: System) -> dict[str, np.ndarray]:
    """The tensors by which an agent will know the systems that it fits."""
    by_key = signatures(system)
    tensors = {"signatures": np.hstack([by_key[key] for key in _SIZES])}
    if not system.is_base_model:
        tensors["situations"] = np.hstack([by_key[key] for key in _FEATURE_SIZES])
        tensors["rows"] = np.isin(list(FEATURE_ROWS), system.row_names).astype(np.int64)
    return tensors


def feature_rows(tensors: Mapping[str, np.ndarray]) -> tuple[str, ...] | None:
    """The further rows of an agent's observations; None if it is of the paper's model."""
    if "rows" not in tensors:
        return None
    return tuple(itertools.compress(FEATURE_ROWS, tensors["rows"].ravel()))


def fitted_types(tensors: Mapping[str, np.ndarray], scenario: Scenario) -> np.ndarray:
    """(N,): each device's row in the agent's tensors, or an error that says what differs."""
    base, sizes = tensors["signatures"], _SIZES | _FEATURE_SIZES
    features = tensors.get("situations", np.tile(_NO_FEATURES, (len(base), 1)))
    columns = np.hsplit(np.hstack([base, features]), np.cumsum([*sizes.values()])[:-1])
    rows = match_types(dict(zip(sizes, columns, strict=True)), scenario.problem)
    own = BASE_ROWS + (feature_rows(tensors) or ())
    if differing := sorted({*own} ^ {*scenario.row_names}):
        raise InputError(
            f"the agent does not fit: only one of this scenario and its own has observations with "
            f"{', '.join(differing)}. Train one for it with aoi-gym train"
        )
    return rows[type_of(scenario.problem)]
