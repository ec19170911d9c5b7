"""Which of the devices that an agent was trained on each device of a scenario is."""

import itertools
import math
from collections.abc import Mapping

import numpy as np

from aoi_gym.core.errors import InputError
from aoi_gym.scenario import Scenario
from aoi_gym.systems.built_in.devices.distribution import SlotDistribution
from aoi_gym.systems.built_in.devices.features import BASE_ROWS, FEATURE_ROWS, DeviceType
from aoi_gym.systems.built_in.devices.processes import Chain
from aoi_gym.systems.built_in.system import System, system_of

# Numbers rather than a scenario's text, so that a Python penalty or a respelt delay still fits.
_AGES = (1, 2, 3, 5, 8, 13, 21, 34, 55, 100, 300, 1000)
_MEANINGS = (
    *["penalty"] * len(_AGES),
    *["local_delay"] * 3,
    *["transmit_delay"] * 3,
    *["edge_delay"] * 3,
    "local_energy",
    "transmit_energy",
    "energy_budget",
    "debt_limit",
)
# Only agents of the extended model store these.
_FEATURE_MEANINGS = (
    *["link_success"] * 6,
    *["harvest"] * 6,
    *["sample_interval"] * 3,
    "sample_lifetime",
    "battery",
)
SIGNATURE, FEATURE_SIGNATURE = len(_MEANINGS), len(_FEATURE_MEANINGS)
_NO_FEATURES = (1, 1, 1, 1, 1, 0, *[0] * 6, 1, 1, 1, math.inf, 0)
_HUGE = 1e300


def signatures(system: System) -> np.ndarray:
    """(types, SIGNATURE): the numbers by which a type of device is recognised."""
    return np.minimum([_signature(device) for device in system.types], _HUGE)


def _feature_signatures(system: System) -> np.ndarray:
    return np.minimum([_feature_signature(device) for device in system.types], _HUGE)


def marks(system: System) -> dict[str, np.ndarray]:
    """The tensors by which an agent will know the systems that it fits."""
    tensors = {"signatures": signatures(system)}
    if not system.is_base_model:
        tensors["situations"] = _feature_signatures(system)
        tensors["rows"] = np.isin(list(FEATURE_ROWS), system.row_names).astype(np.int64)
    return tensors


def feature_rows(tensors: Mapping[str, np.ndarray]) -> tuple[str, ...] | None:
    """The further rows of an agent's observations; None if it is of the paper's model."""
    if "rows" not in tensors:
        return None
    return tuple(itertools.compress(FEATURE_ROWS, tensors["rows"].ravel()))


def fitted_types(tensors: Mapping[str, np.ndarray], scenario: Scenario) -> np.ndarray:
    """As `match_types`, for all of an agent's marks."""
    trained = tensors["signatures"]
    if "situations" in tensors:
        trained = np.hstack([trained, tensors["situations"]])
    rows, own = match_types(trained, scenario), BASE_ROWS + (feature_rows(tensors) or ())
    if differing := sorted({*own} ^ {*scenario.row_names}):
        raise InputError(
            f"the agent does not fit: only one of this scenario and its own has observations with "
            f"{', '.join(differing)}. Train one for it with aoi-gym train"
        )
    return rows


def _feature_signature(device: DeviceType) -> list[float]:
    return [
        *_chain_moments(device.link),
        *_chain_moments(device.harvest),
        *_moments(device.sample_interval),
        device.sample_lifetime,
        device.battery or 0.0,
    ]


def _chain_moments(chain: Chain) -> list[float]:
    shares, values, transitions = chain.stationary, chain.values, chain.transitions
    lagged = [shares * values @ step @ values for step in (transitions, transitions @ transitions)]
    return [*(shares @ values**n for n in (1, 2, 3)), *lagged, chain.hidden]


def _signature(device: DeviceType) -> list[float]:
    delays = [job.powered if job else None for job in device.jobs]
    delays.append(device.offload.edge if device.offload else None)
    return [
        *device.penalty(_AGES),
        *(number for delay in delays for number in _moments(delay)),
        *(job.power if job else 0.0 for job in device.jobs),
        device.budget,
        device.debt_limit,
    ]


def _moments(delay: SlotDistribution | None) -> list[float]:
    return [float(delay.pmf @ delay.slots.astype(float) ** n) if delay else 0.0 for n in (1, 2, 3)]


def match_types(trained: np.ndarray, scenario: Scenario) -> np.ndarray:
    """(N,): each device's row in the `trained` signatures, or an error that says what differs."""
    system = system_of(scenario)
    rows = []
    if trained.shape[1] == SIGNATURE:
        base = np.tile(np.minimum(_NO_FEATURES, _HUGE), (len(trained), 1))
        trained = np.hstack([trained, base])
    for index, signature in enumerate(np.hstack([signatures(system), _feature_signatures(system)])):
        if index < len(trained) and np.array_equal(signature, trained[index]):
            rows.append(index)
            continue
        differing = ~np.isclose(trained, signature, rtol=1e-9, atol=0)
        rows.append(int(differing.sum(axis=1).argmin()))
        if differing[rows[-1]].any():
            group = scenario.group_names[int((system.type_of_group == index).argmax())]
            fields = dict.fromkeys(
                np.array(_MEANINGS + _FEATURE_MEANINGS)[differing[rows[-1]]].tolist()
            )
            raise InputError(
                f"the agent does not fit the devices of {group!r}: they differ in "
                f"{', '.join(fields)} from the nearest that it was trained on. "
                "Train one for them with aoi-gym train"
            )
    return np.array(rows)[system.type_of]
