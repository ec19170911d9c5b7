"""Which baselines the readers of a result on device models will expect."""

from aoi_baselines.common.applying import applicable, applicable_baselines
from aoi_gym.policies.lookup import ACCESS_BASELINES
from aoi_gym.scenario import Scenario
from aoi_gym.systems.tabular.scheduling.auction import auctioneer_of
from aoi_gym.systems.tabular.system import model_system_of


def suited_to_models(scenario: Scenario) -> list[str]:
    if not scenario.has_collisions:
        return applicable_baselines(scenario)
    # Building these would tune them, and they all apply where this holds.
    names = ACCESS_BASELINES if auctioneer_of(model_system_of(scenario)).is_observed else ()
    # One central policy shows what deciding alone costs.
    return [*names, *applicable(["price-index"], scenario)]
