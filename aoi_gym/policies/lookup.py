"""Finding a policy by its name."""

import inspect
import os
import pkgutil
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from aoi_gym.core.errors import AoIError, InputError, unknown
from aoi_gym.core.files.importing import admit
from aoi_gym.policies.global_seeds import borrowed_generators
from aoi_gym.policies.model_files import is_model_file, load_model
from aoi_gym.policies.protocol import Policy
from aoi_gym.policies.turns import lending_turn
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
    "myopic": "aoi_baselines:Myopic",
    "aloha": "aoi_baselines:Aloha",
    "threshold-aloha": "aoi_baselines:ThresholdAloha",
    "slot-keeping": "aoi_baselines:SlotKeeping",
    "pretrained": "aoi_agents:load_pretrained",
}
ACCESS_BASELINES = ("slot-keeping", "threshold-aloha", "aloha")  # for devices that can collide
_OBSERVATION_NAMES = ("obs", "observation", "observations")
_AGENT_LOADER = "aoi_agents:load_agent"


def make_policy(name: str, scenario: ScenarioLike, allow_pickle: bool = False) -> Policy:
    """A built-in policy, an agent's folder, `module:attribute` or a Stable-Baselines3 .zip.

    The attribute is called with the scenario, unless it is a policy already: an object with
    `predict`, or a function whose first parameter is `obs`, `observation` or `observations`.
    Loading a .zip runs code that it holds, so it needs `allow_pickle`.
    """
    loaded = load_scenario(scenario)
    if is_model_file(name):
        return load_model(name, allow_pickle)
    if policy_target(name) is None:
        return pkgutil.resolve_name(_AGENT_LOADER)(name, loaded)
    found = imported(name)
    return found if _is_policy(found) else found(loaded)


def repeatable_policy(name: str, scenario: ScenarioLike, allow_pickle: bool = False) -> Policy:
    """As `make_policy`, and the same in every process, whatever its building draws."""
    if is_import_path(name) and policy_target(name):
        imported(name)  # before the seeding, which must reach a torch that this loads
    with _fixed_draws(name):
        return make_policy(name, scenario, allow_pickle)


@contextmanager
def _fixed_draws(name: str) -> Iterator[None]:
    if name in POLICY_NAMES:  # these draw nothing, so they need not wait for another thread
        yield
    else:
        with lending_turn(), borrowed_generators(0):
            yield


def imported(name: str) -> Any:
    """What a built-in name or `module:attribute` stands for."""
    target = policy_target(name) or name
    admit(target.partition(":")[0])
    try:
        with _fixed_draws(name):  # only the first import draws, so it must leave no trace
            found = pkgutil.resolve_name(target)
    except AoIError:
        raise
    except (ImportError, AttributeError, SyntaxError) as error:
        raise InputError(f"the policy {name!r} cannot be imported: {error}") from error
    if not (callable(found) or _is_policy(found)):
        raise InputError(
            f"{name!r} should be a policy, or a class or function that takes the scenario"
        )
    return found


def _is_policy(found: Any) -> bool:
    if inspect.isroutine(found):
        with suppress(ValueError):
            return next(iter(inspect.signature(found).parameters), None) in _OBSERVATION_NAMES
    return hasattr(found, "predict") and not isinstance(found, type)


def is_import_path(name: str) -> bool:
    return bool(re.fullmatch(r"(?!\d)\w+(\.(?!\d)\w+)*:(?!\d)\w+(\.(?!\d)\w+)*", name))


def policy_target(name: str) -> str | None:
    """The `module:attribute` that a name stands for; None for an agent's folder or a .zip."""
    if name in POLICY_NAMES:
        return POLICY_NAMES[name]
    if os.path.isdir(name) or is_model_file(name):
        return None
    if is_import_path(name):
        return re.sub(r"\.py:", ":", name)
    raise InputError(
        unknown("policy", name, POLICY_NAMES)
        + "; or name an agent's folder, a .zip, or module:attribute"
    )
