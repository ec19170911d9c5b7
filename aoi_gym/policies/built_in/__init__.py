"""The bases of policies that are only for built-in devices."""

from aoi_gym.systems.built_in.scheduling.schedule import schedule

__all__ = ["schedule"]
