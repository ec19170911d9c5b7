"""The batched simulator, for those who need no environment around it."""

from aoi_gym.core.contract import Step
from aoi_gym.core.runs import episode_key, first_keys
from aoi_gym.simulator.facade import Simulator
from aoi_gym.simulator.observations import Observed
from aoi_gym.systems.built_in.devices.jobs import LOCAL, OFFLOAD, WAIT

__all__ = ["LOCAL", "OFFLOAD", "WAIT", "Observed", "Simulator", "Step", "episode_key", "first_keys"]
