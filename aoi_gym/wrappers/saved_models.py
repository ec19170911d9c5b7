"""What a Stable-Baselines3 model itself tells of the wrappers that it was trained behind."""

from typing import Any

import numpy as np
from gymnasium import spaces

from aoi_gym.envs.device_view import device_space
from aoi_gym.envs.spaces import action_space, observation_space
from aoi_gym.errors import InputError
from aoi_gym.scenario.system import System
from aoi_gym.wrappers import stacks, transforms
from aoi_gym.wrappers.stages import Stages

_REMEDY = (
    "wrap an environment as it was in training, with any saved statistics loaded, and evaluate "
    "aoi_gym.wrappers.unwrap_policy(model, env)"
)


def is_stable_baselines(model: object) -> bool:
    return any(base.__module__.startswith("stable_baselines3.") for base in type(model).__mro__)


def stages_from_spaces(model: Any, system: System) -> Stages:
    """Those of a model without its environment: none, or aoi-gym's, whose spaces are marked."""
    stages, devices = Stages(system), len(system.type_of)
    seen, acts = model.observation_space, model.action_space
    plain, last = observation_space(devices, system.row_names), getattr(model, "_last_obs", None)
    if acts == spaces.Discrete(3) and not hasattr(acts, "made_by_aoi_gym"):
        stages.add_devices(plain_boxes=not isinstance(seen, spaces.Dict))
        plain, devices = device_space(system), 1
        if isinstance(seen, spaces.Dict) and set(seen) == {"observation", "action_mask"}:
            seen, last = seen["observation"], last and last["observation"]
    if seen.shape != plain.shape:
        raise InputError(
            f"this model takes observations of shape {seen.shape}, but the scenario's "
            f"{len(system.type_of)} devices give {plain.shape}. If it was trained on this "
            f"scenario, {_REMEDY}"
        )
    if (units := getattr(seen, "aoi_gym_units", None)) is not None:
        if not np.allclose(
            units, vars(transforms.ObservationScaler(system).space)["aoi_gym_units"]
        ):
            raise InputError("this model saw scaled observations of another scenario; use that one")
        stages.add_own("ScaleObservation")
    elif seen != plain:
        raise InputError(f"this model was trained on changed observations; {_REMEDY}")
    if last is not None and not _could_be_observed(last, devices, units):
        raise InputError(
            f"this model was trained on changed observations, as behind VecNormalize; {_REMEDY}"
        )
    if hasattr(acts, "made_by_aoi_gym"):
        stages.add_own(
            "DiscreteAction" if isinstance(acts, spaces.Discrete) else "ContinuousAction"
        )
    elif not stages.per_device and acts != action_space(devices):
        raise InputError(f"this model's actions, {acts}, went through a wrapper; {_REMEDY}")
    return stages


def _could_be_observed(last: np.ndarray, devices: int, units: np.ndarray | None) -> bool:
    """A model keeps its last observation, which shows wrappers that left the space as it was."""
    ages = last[:, :devices]
    if units is not None:
        ages = np.where(ages < transforms.LARGEST_SCALED, ages * units[:devices], 1)
    whole = np.allclose(ages, ages.round(), rtol=1e-5) and ages.min() > 0.5
    return bool(
        whole and last.min() >= 0 and np.isin(last[:, 2 * devices : 5 * devices], (0, 1)).all()
    )


def require_as_trained(model: Any, env: Any) -> None:
    """Refuse an environment that is visibly not wrapped as the model's was."""
    for name in ("observation_space", "action_space"):
        own, given = getattr(model, name), getattr(env, f"single_{name}", getattr(env, name))
        given = given(env.possible_agents[0]) if callable(given) else given
        if own != given:
            raise InputError(
                f"the model's {name.replace('_', ' ')} is not this environment's; {_REMEDY}"
            )
    if not getattr(model, "num_timesteps", 0):
        return
    layers = list(stacks.layers(env))
    normalizing = [vars(layer)["obs_rms"] for layer in layers if "obs_rms" in vars(layer)]
    if any(getattr(statistics, "count", 1) < 1 for statistics in normalizing):
        raise InputError(f"this environment's normalisation has no statistics yet; {_REMEDY}")
    switches = [vars(layer)["norm_obs"] for layer in layers if "norm_obs" in vars(layer)]
    if not any(switches) and _was_normalized(model, has_vec_normalize=bool(switches)):
        raise InputError(f"this model was trained behind VecNormalize; {_REMEDY}")


def _was_normalized(model: Any, has_vec_normalize: bool) -> bool:
    """Only `VecNormalize` makes a model keep a second, different observation."""
    last, original = model._last_obs, model._last_original_obs
    if not isinstance(original, np.ndarray):
        return False
    if last is None:  # dropped on loading; off-policy models keep an original in any case
        return not (has_vec_normalize or hasattr(model, "replay_buffer"))
    return bool(last.min() < 0 <= original.min())
