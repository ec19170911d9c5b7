"""The shipped device models. Each is one short file that uses nothing that yours cannot."""

from aoi_gym.models.aoii import AoII
from aoi_gym.models.fcfs import Fcfs
from aoi_gym.models.harq import Harq
from aoi_gym.models.modes import Mode, Modes
from aoi_gym.models.preemption import Preemption
from aoi_gym.models.query import Query
from aoi_gym.models.random_access import RandomAccess
from aoi_gym.models.relay import Relay

__all__ = ["AoII", "Fcfs", "Harq", "Mode", "Modes", "Preemption", "Query", "RandomAccess", "Relay"]
