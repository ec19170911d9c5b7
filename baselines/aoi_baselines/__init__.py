"""Model-based policies: the paper's two, the price index, the field's usual ones and yardsticks."""

from aoi_baselines.for_models.aloha import Aloha, ThresholdAloha
from aoi_baselines.for_models.myopic import Myopic
from aoi_baselines.for_models.slot_keeping import SlotKeeping
from aoi_baselines.kadota import KadotaMaxWeight, Randomized
from aoi_baselines.paper_policies import MaxReduction, MaxWeight, default_v
from aoi_baselines.price_index import PriceIndex
from aoi_baselines.suited import suited_policies
from aoi_baselines.whittle import Whittle
from aoi_baselines.yardsticks import AgeThreshold, LocalOnly, MaxAge, RandomPolicy, RoundRobin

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
