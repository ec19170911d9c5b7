"""The released home of `Scales`."""

from aoi_gym.systems.built_in.scales import Scales

__all__ = ["Scales"]
