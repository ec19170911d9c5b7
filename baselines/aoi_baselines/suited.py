"""Which baselines a scenario's readers will expect."""

from contextlib import suppress

from aoi_baselines.built_in.kadota import why_not_randomized
from aoi_gym.core.errors import NotApplicableError
from aoi_gym.evaluation import DEFAULT_POLICIES
from aoi_gym.policies.lookup import ACCESS_BASELINES, make_policy
from aoi_gym.scenario import Scenario, ScenarioLike, load_scenario
from aoi_gym.systems.built_in.system import system_of
from aoi_gym.systems.tabular.scheduling.auction import auctioneer_of
from aoi_gym.systems.tabular.system import model_system_of


def suited_policies(scenario: ScenarioLike) -> list[str]:
    """The names that `aoi-gym compare` runs when it is given none."""
    loaded = load_scenario(scenario)
    if loaded.has_collisions:
        # Building these would tune them, and they all apply where this holds.
        names = list(ACCESS_BASELINES) if auctioneer_of(model_system_of(loaded)).is_observed else []
        # One central policy shows what deciding alone costs.
        return [*names, "price-index"] if _applies("price-index", loaded) else names
    if loaded.has_models:
        return [name for name in loaded.problem.baselines if _applies(name, loaded)]
    system = system_of(loaded)
    if system.is_base_model:
        return list(DEFAULT_POLICIES)
    is_like_paper = any(device.local or device.can_owe for device in system.types)
    names = list(DEFAULT_POLICIES) if is_like_paper else ["price-index", "max-age"]
    names += ["whittle"] * _applies("whittle", loaded)
    if not any(device.local for device in system.types):
        names.append("kadota-max-weight")
    return names if why_not_randomized(system) else [*names, "randomized"]


def _applies(name: str, scenario: Scenario) -> bool:
    with suppress(NotApplicableError):
        return bool(make_policy(name, scenario))
    return False
