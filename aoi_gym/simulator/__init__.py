"""The batched simulator that every environment and the evaluator run on."""

from aoi_gym.core.engine import Step, episode_key, first_keys
from aoi_gym.simulator.observations import Observed
from aoi_gym.systems.built_in.devices.jobs import LOCAL, OFFLOAD, WAIT
from aoi_gym.systems.built_in.engine.simulator import Simulator

__all__ = ["LOCAL", "OFFLOAD", "WAIT", "Observed", "Simulator", "Step", "episode_key", "first_keys"]
