"""Private. Scoring a model on the inputs that it was trained on."""

import warnings
from collections.abc import Iterable
from typing import Any

from aoi_gym.core.errors import InputError
from aoi_gym.scenario import Scenario
from aoi_gym.unwrapping import saved_models
from aoi_gym.unwrapping.in_environment import PolicyInEnv
from aoi_gym.unwrapping.known_wrappers import Stages
from aoi_gym.unwrapping.replayed import UnwrappedPolicy
from aoi_gym.wrappers import stacks


def unwrap_policy(
    model: Any, env: Any = None, harmless: Iterable[type] = ()
) -> UnwrappedPolicy | PolicyInEnv:
    """A policy for `evaluate` that sees and acts as `model` did in the wrapped `env`.

    `env` may be left out for a Stable-Baselines3 model that still has its environment. Wrappers
    whose effect is known are applied without it. With any other, this warns and gives
    `through_env(model, env)`, unless its class is among the `harmless`, which change no
    observation, action or mask. For a PettingZoo environment, `model` is every device's policy,
    or a dict with one for each agent.

    These wrappers are known, but not their subclasses:

    - All of aoi-gym's. In another process, only these and the harmless ones are known, by name.
    - Gymnasium's `NormalizeObservation` and `FrameStackObservation`; `Flatten`, `Reshape`,
      `Rescale`, `Dtype`, `Filter` and `DiscretizeObservation`; `Clip`, `Rescale` and
      `DiscretizeAction`; and those that limit time, record, render or change only the reward.
    - Stable-Baselines3's `VecNormalize`, `VecFrameStack`, `Monitor`, `VecMonitor`, `VecCheckNan`
      and `VecVideoRecorder`.

    Normalisation statistics are held still, and those of a vector's first environment are used.
    Stacked frames become part of the `state`. `env` is left untouched, and is taken to be wrapped
    as in training unless the model shows otherwise.

    `load(path, env=env)` and `set_env` discard a model's last observation, unless they are given
    `force_reset=False`. Until it learns again, the model then shows less of its wrappers:

    - If it is saved again and loaded with no environment, it is refused.
    - An on-policy model that was trained behind `VecNormalize` is refused on an environment without
      one, even for `norm_obs=False`, which leaves the same traces. In that case, load it with no
      environment or with `force_reset=False`.
    - An off-policy model is scored behind the environment that it was given, as nothing shows that
      a `VecNormalize` is missing there.
    """
    env = _environment(model, env)
    scenario, energy = stacks.systems_of(env)[0]
    stages = Stages.of(env, scenario.problem, harmless)
    if not stages.unknown:
        return UnwrappedPolicy(model, stages, scenario, energy)
    policy = PolicyInEnv(model, env)
    warnings.warn(
        f"the effect of {', '.join(stages.unknown)} is unknown, so the model is scored by stepping "
        "its own environment, which is slower and ends the episodes there. "
        "aoi_gym.wrappers.through_env(model, env) does so without this warning",
        stacklevel=2,
    )
    return policy


def through_env(model: Any, env: Any = None) -> PolicyInEnv:
    """A policy that `evaluate` scores by letting `model` act in `env`, behind whatever wrappers.

    The score is taken beneath them all, on the usual random numbers. Wrappers see their episodes
    end while the system runs on, and normalisation statistics stand still. Reset `env` afterwards.

    `env` is a Gymnasium environment or vector, a `VecEnv` or a PettingZoo parallel environment, in
    any process, and must not be in training. As many runs go at a time as it holds, in the
    evaluation's `energy` mode. The native vector's episodes do not end. `predict` and traces are
    refused, and so is any scenario but that of `env`.
    """
    return PolicyInEnv(model, _environment(model, env))


def as_trained(policy: Any, scenario: Scenario) -> Any:
    """A Stable-Baselines3 model behind the wrappers of its training; any other policy as it is."""
    model = (
        policy.__self__
        if getattr(policy, "__name__", "") == "predict" and hasattr(policy, "__self__")
        else policy
    )
    if not saved_models.is_stable_baselines(model):
        return policy
    try:
        own = stacks.systems_of(getattr(model, "env", None))[0][0]
    except InputError:  # it was loaded, or its environment is closed or is not ours
        stages = saved_models.stages_from_spaces(model, scenario.problem)
        return model if stages.change_nothing else UnwrappedPolicy(model, stages, scenario, "mask")
    # A model of plain observations may be tried on any scenario of its size.
    if Stages.of(_environment(model, None), own.problem).change_nothing:
        return model
    return unwrap_policy(model)


def _environment(model: Any, env: Any) -> Any:
    env = getattr(model, "env", None) if env is None else env
    if env is None:
        raise InputError("this model has no environment; pass one wrapped as it was in training")
    scenario, _ = stacks.systems_of(env)[0]
    if saved_models.is_stable_baselines(model):
        saved_models.require_as_trained(model, env, scenario.problem)
    return env
