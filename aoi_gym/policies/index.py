"""The released home of `IndexPolicy` and `Weights`."""

from aoi_gym.policies.built_in.index import IndexPolicy, Weights

__all__ = ["IndexPolicy", "Weights"]
