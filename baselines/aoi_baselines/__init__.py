"""Model-based policies: the paper's two, the price index and the usual yardsticks."""

from aoi_baselines.paper_policies import MaxReduction, MaxWeight, default_v
from aoi_baselines.price_index import PriceIndex
from aoi_baselines.yardsticks import LocalOnly, MaxAge, RandomPolicy, RoundRobin

__all__ = [
    "LocalOnly",
    "MaxAge",
    "MaxReduction",
    "MaxWeight",
    "PriceIndex",
    "RandomPolicy",
    "RoundRobin",
    "default_v",
]
