"""The numbers by which a stored agent recognises built-in devices.

Numbers rather than a scenario's text, so that a Python penalty or a respelt delay still fits.
"""

from collections.abc import Iterable

import numpy as np

from aoi_gym.systems.built_in.devices.distribution import SlotDistribution
from aoi_gym.systems.built_in.devices.features import DeviceType
from aoi_gym.systems.built_in.devices.processes import Chain
from aoi_gym.systems.built_in.system import System

HUGE = 1e300  # stands for infinity
_AGES = (1, 2, 3, 5, 8, 13, 21, 34, 55, 100, 300, 1000)


def signatures(system: System) -> dict[str, np.ndarray]:
    by_type = [_signature(device) for device in system.types]
    return {key: np.minimum([list(own[key]) for own in by_type], HUGE) for key in by_type[0]}


def _signature(device: DeviceType) -> dict[str, Iterable[float]]:
    local, offload = device.jobs
    return {
        "penalty": device.penalty(_AGES),
        "local_delay": _moments(local.powered if local else None),
        "transmit_delay": _moments(offload.powered if offload else None),
        "edge_delay": _moments(offload.edge if offload else None),
        "local_energy": [local.power if local else 0.0],
        "transmit_energy": [offload.power if offload else 0.0],
        "energy_budget": [device.budget],
        "debt_limit": [device.debt_limit],
        "link_success": _chain_moments(device.link),
        "harvest": _chain_moments(device.harvest),
        "sample_interval": _moments(device.sample_interval),
        "sample_lifetime": [device.sample_lifetime],
        "battery": [device.battery or 0.0],
    }


def _moments(delay: SlotDistribution | None) -> list[float]:
    return [float(delay.pmf @ delay.slots.astype(float) ** n) if delay else 0.0 for n in (1, 2, 3)]


def _chain_moments(chain: Chain) -> list[float]:
    shares, values, transitions = chain.stationary, chain.values, chain.transitions
    lagged = [shares * values @ step @ values for step in (transitions, transitions @ transitions)]
    return [*(shares @ values**n for n in (1, 2, 3)), *lagged, chain.hidden]
