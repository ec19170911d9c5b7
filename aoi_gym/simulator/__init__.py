"""The batched simulator that every environment and the evaluator run on."""

from aoi_gym.scenario.jobs import LOCAL, OFFLOAD, WAIT
from aoi_gym.simulator.base import Step, episode_key, first_keys
from aoi_gym.simulator.observations import Observed
from aoi_gym.simulator.simulator import Simulator

__all__ = ["LOCAL", "OFFLOAD", "WAIT", "Observed", "Simulator", "Step", "episode_key", "first_keys"]
