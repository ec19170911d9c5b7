"""What a Stable-Baselines3 model itself tells of the wrappers that it was trained behind."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from aoi_gym.core.contract import Problem
from aoi_gym.core.errors import InputError
from aoi_gym.unwrapping.known_wrappers import Stages
from aoi_gym.wrappers import stacks, transforms

_REMEDY = (
    "wrap an environment as it was in training, with any saved statistics loaded, and evaluate "
    "aoi_gym.wrappers.unwrap_policy(model, env)"
)
_CHANGED = f"this model was trained on changed observations, as behind VecNormalize; {_REMEDY}"


def is_stable_baselines(model: object) -> bool:
    return any(base.__module__.startswith("stable_baselines3.") for base in type(model).__mro__)


def stages_from_spaces(model: Any, problem: Problem) -> Stages:
    """Those of a model without its environment: none, or aoi-gym's, whose spaces are marked."""
    stages, devices = Stages(problem), problem.spec.num_devices
    seen, acts = model.observation_space, model.action_space
    plain = problem.spec.observation_space()
    if acts == spaces.Discrete(problem.spec.actions.counts.max()) and not hasattr(
        acts, "made_by_aoi_gym"
    ):
        stages.add_devices(plain_boxes=not isinstance(seen, spaces.Dict))
        plain, devices = problem.spec.device_space(), 1
        if isinstance(seen, spaces.Dict) and set(seen) == {"observation", "action_mask"}:
            seen = seen["observation"]
    if seen.shape != plain.shape:
        raise InputError(
            f"this model takes observations of shape {seen.shape}, but the scenario's "
            f"{problem.spec.num_devices} devices give {plain.shape}. If it was trained on this "
            f"scenario, {_REMEDY}"
        )
    if (units := getattr(seen, "aoi_gym_units", None)) is not None:
        if not np.allclose(
            units, vars(transforms.ObservationScaler(problem).space)["aoi_gym_units"]
        ):
            raise InputError("this model saw scaled observations of another scenario; use that one")
        stages.add_own("ScaleObservation")
    elif seen != plain:
        raise InputError(f"this model was trained on changed observations; {_REMEDY}")
    if _is_trained(model) and model._last_obs is None:
        raise InputError(
            "this model lost its last observation when it was given an environment, so nothing "
            f"shows whether it was trained behind VecNormalize or the like; {_REMEDY}"
        )
    _require_unchanged_observation(model, problem, devices)
    if hasattr(acts, "made_by_aoi_gym"):
        stages.add_own(
            "DiscreteAction" if isinstance(acts, spaces.Discrete) else "ContinuousAction"
        )
    elif not stages.per_device and acts != problem.spec.actions.space():
        raise InputError(f"this model's actions, {acts}, went through a wrapper; {_REMEDY}")
    return stages


def _is_trained(model: Any) -> bool:
    return bool(getattr(model, "num_timesteps", 0))


def _numbers(observation: Any) -> Any:
    """An observation or its space, without the mask that comes with a device's."""
    return observation.get("observation") if isinstance(observation, Mapping) else observation


def _require_unchanged_observation(model: Any, problem: Problem, devices: int) -> None:
    """A model keeps its last observation, which shows wrappers that left the space as it was."""
    if (last := _numbers(getattr(model, "_last_obs", None))) is None:
        return
    if (units := getattr(_numbers(model.observation_space), "aoi_gym_units", None)) is not None:
        is_clipped = np.abs(last) >= transforms.LARGEST_SCALED
        last = np.where(is_clipped, np.nan, last * np.where(np.isfinite(units), units, 0))
    rows = np.reshape(last[:, : len(problem.spec.rows) * devices], (len(last), -1, devices))
    if not problem.could_show(rows):
        raise InputError(_CHANGED)


def require_as_trained(model: Any, env: Any, problem: Problem) -> None:
    """Refuse an environment that is visibly not wrapped as the model's was."""
    for name in ("observation_space", "action_space"):
        own, given = getattr(model, name), getattr(env, f"single_{name}", getattr(env, name))
        given = given(env.possible_agents[0]) if callable(given) else given
        if own != given:
            raise InputError(
                f"the model's {name.replace('_', ' ')} is not this environment's; {_REMEDY}"
            )
    if not _is_trained(model):
        return
    if any(stacks.map_layers(env, _lacks_statistics)):
        raise InputError(f"this environment's normalisation has no statistics yet; {_REMEDY}")
    switches = [vars(each)["norm_obs"] for each in stacks.layers(env) if "norm_obs" in vars(each)]
    if any(switches):
        return
    last, original = _numbers(model._last_obs), _numbers(model._last_original_obs)
    # An on-policy model keeps an original observation only behind `VecNormalize`, whatever its
    # `norm_obs`. An off-policy one always does.
    if last is None and original is not None and not (switches or hasattr(model, "replay_buffer")):
        raise InputError(
            "this model was trained behind VecNormalize, and lost the observation that shows "
            "whether with norm_obs. If without, load it with force_reset=False or with no "
            f"environment, or pass VecNormalize(env, norm_obs=False). Otherwise {_REMEDY}"
        )
    stages = Stages.of(env, problem)
    at_most_scaled = list(map(type, stages.seeing)) in ([], [transforms.ObservationScaler])
    if at_most_scaled and not stages.unknown:
        _require_unchanged_observation(
            model, problem, 1 if stages.per_device else problem.spec.num_devices
        )
    elif last is not None and original is not None and last.min() < 0 <= original.min():
        raise InputError(_CHANGED)


def _lacks_statistics(layer: Any) -> bool:
    kept = vars(layer).get("obs_rms")
    by_key = kept.values() if isinstance(kept, Mapping) else [kept]
    return any(getattr(statistics, "count", 1) < 1 for statistics in by_key)
