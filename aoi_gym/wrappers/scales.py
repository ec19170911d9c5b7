"""The released home of `Scales`."""

from aoi_gym.scenario.scales import Scales

__all__ = ["Scales"]
