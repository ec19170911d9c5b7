"""Model-based policies: the paper's two, the price index, the field's usual ones and yardsticks."""

from aoi_baselines.any_kind import PriceIndex, RandomPolicy, Whittle, suited_policies
from aoi_baselines.built_in.kadota import KadotaMaxWeight, Randomized
from aoi_baselines.built_in.paper_policies import MaxReduction, MaxWeight, default_v
from aoi_baselines.built_in.yardsticks import AgeThreshold, LocalOnly, MaxAge, RoundRobin
from aoi_baselines.tabular.aloha import Aloha, ThresholdAloha
from aoi_baselines.tabular.myopic import Myopic
from aoi_baselines.tabular.slot_keeping import SlotKeeping

__all__ = [
    "AgeThreshold",
    "Aloha",
    "KadotaMaxWeight",
    "LocalOnly",
    "MaxAge",
    "MaxReduction",
    "MaxWeight",
    "Myopic",
    "PriceIndex",
    "RandomPolicy",
    "Randomized",
    "RoundRobin",
    "SlotKeeping",
    "ThresholdAloha",
    "Whittle",
    "default_v",
    "suited_policies",
]
