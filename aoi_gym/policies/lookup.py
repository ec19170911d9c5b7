"""Finding a policy by its name."""

import os
import pkgutil
import re

from aoi_gym.errors import AoIError, InputError, unknown
from aoi_gym.policies.protocol import Policy
from aoi_gym.scenario import ScenarioLike, load_scenario

POLICY_NAMES = {
    "max-weight": "aoi_baselines:MaxWeight",
    "max-reduction": "aoi_baselines:MaxReduction",
    "price-index": "aoi_baselines:PriceIndex",
    "whittle": "aoi_baselines:Whittle",
    "kadota-max-weight": "aoi_baselines:KadotaMaxWeight",
    "randomized": "aoi_baselines:Randomized",
    "max-age": "aoi_baselines:MaxAge",
    "round-robin": "aoi_baselines:RoundRobin",
    "local-only": "aoi_baselines:LocalOnly",
    "random": "aoi_baselines:RandomPolicy",
    "pretrained": "aoi_agents:load_pretrained",
}
_AGENT_LOADER = "aoi_agents:load_agent"


def make_policy(name: str, scenario: ScenarioLike) -> Policy:
    """A built-in policy, an agent's folder, or `module:attribute` called with the scenario."""
    loaded = load_scenario(scenario)
    target = policy_target(name)
    if target is None:
        return pkgutil.resolve_name(_AGENT_LOADER)(name, loaded)
    try:
        factory = pkgutil.resolve_name(target)
    except AoIError:
        raise
    except (ImportError, AttributeError, SyntaxError) as error:
        raise InputError(f"the policy {name!r} cannot be imported: {error}") from error
    if not callable(factory):
        raise InputError(f"{name!r} should be a class or function that takes the scenario")
    return factory(loaded)


def policy_target(name: str) -> str | None:
    """The `module:attribute` that a name stands for; None for an agent's folder."""
    if name in POLICY_NAMES:
        return POLICY_NAMES[name]
    if os.path.isdir(name):
        return None
    if re.fullmatch(r"(?!\d)\w+(\.(?!\d)\w+)*:(?!\d)\w+(\.(?!\d)\w+)*", name):
        return re.sub(r"\.py:", ":", name)
    raise InputError(
        unknown("policy", name, POLICY_NAMES) + "; or name an agent's folder, or module:attribute"
    )
