"""What a policy is, how one is found by name, and the base of index policies."""

from aoi_gym.policies.built_in import schedule
from aoi_gym.policies.built_in.index import IndexPolicy, Weights
from aoi_gym.policies.lookup import POLICY_NAMES, make_policy
from aoi_gym.policies.protocol import Policy, PolicyDriver
from aoi_gym.policies.tabular.index import ModelIndexPolicy

__all__ = [
    "POLICY_NAMES",
    "IndexPolicy",
    "ModelIndexPolicy",
    "Policy",
    "PolicyDriver",
    "Weights",
    "make_policy",
    "schedule",
]
