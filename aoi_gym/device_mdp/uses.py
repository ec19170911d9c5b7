"""What a device's choices use, by name."""

import numpy as np

from aoi_gym.kernels.state import LOCAL, OFFLOAD, WAIT
from aoi_gym.scenario.law import Law
from aoi_gym.scenario.system import DeviceType

ENERGY, CHANNEL, SERVER = "energy", "channel", "server"
LOCAL_JOBS, OFFLOADS = "local jobs", "offloads"


def choice_uses(
    device: DeviceType, success: np.ndarray, laws: list[Law]
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """The mean uses and slots until the device is idle again, by the link's success and the action.

    The slots are by `laws`, which may be cut short. The uses are those of the real jobs.
    """
    names = ENERGY, CHANNEL, SERVER, LOCAL_JOBS, OFFLOADS
    uses = {name: np.zeros((len(success), 3)) for name in names}
    if job := device.local:
        uses[ENERGY][:, LOCAL], uses[LOCAL_JOBS][:, LOCAL] = job.energy, 1
    if job := device.offload:
        uses[ENERGY][:, OFFLOAD], uses[OFFLOADS][:, OFFLOAD] = job.energy, 1
        uses[CHANNEL][:, OFFLOAD] = job.channel_time
        uses[SERVER][:, OFFLOAD] = success * job.server_time
    local, sent, edge = (law.mean for law in laws)
    slots = np.empty((len(success), 3))
    slots[:, WAIT], slots[:, LOCAL], slots[:, OFFLOAD] = 1, local, sent + success * edge
    return uses, slots
