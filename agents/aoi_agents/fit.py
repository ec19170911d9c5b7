"""Which of the devices that an agent was trained on each device of a scenario is."""

import numpy as np

from aoi_gym.errors import InputError
from aoi_gym.scenario import Scenario
from aoi_gym.scenario.law import Law
from aoi_gym.scenario.system import DeviceType, System, system_of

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
SIGNATURE = len(_MEANINGS)
_HUGE = 1e300


def signatures(system: System) -> np.ndarray:
    """(types, SIGNATURE): the numbers by which a type of device is recognised."""
    return np.minimum([_signature(device) for device in system.types], _HUGE)


def _signature(device: DeviceType) -> list[float]:
    laws = [job.powered if job else None for job in device.jobs]
    laws.append(device.offload.edge if device.offload else None)
    return [
        *device.penalty(_AGES),
        *(number for law in laws for number in _moments(law)),
        *(job.power if job else 0.0 for job in device.jobs),
        device.budget,
        device.debt_limit,
    ]


def _moments(law: Law | None) -> list[float]:
    return [float(law.pmf @ law.slots.astype(float) ** n) if law else 0.0 for n in (1, 2, 3)]


def match_types(trained: np.ndarray, scenario: Scenario) -> np.ndarray:
    """(N,): each device's row in the `trained` signatures, or an error that says what differs."""
    system = system_of(scenario)
    rows = []
    for index, signature in enumerate(signatures(system)):
        if index < len(trained) and np.array_equal(signature, trained[index]):
            rows.append(index)
            continue
        differing = ~np.isclose(trained, signature, rtol=1e-9, atol=0)
        rows.append(int(differing.sum(axis=1).argmin()))
        if differing[rows[-1]].any():
            group = scenario.group_names[int((system.type_of_group == index).argmax())]
            fields = dict.fromkeys(np.array(_MEANINGS)[differing[rows[-1]]].tolist())
            raise InputError(
                f"the agent does not fit the devices of {group!r}: they differ in "
                f"{', '.join(fields)} from the nearest that it was trained on. "
                "Train one for them with aoi-gym train"
            )
    return np.array(rows)[system.type_of]
