"""Looking down a stack of wrappers, of any library, to the environments at its bottom."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from gymnasium.vector import AsyncVectorEnv

from aoi_gym.core.contract import Engine
from aoi_gym.core.errors import InputError
from aoi_gym.core.spec import EnergyMode
from aoi_gym.scenario import Scenario, load_scenario


def inner_envs(env: Any) -> list[Any]:
    """What a layer wraps: one environment, or several that it steps as a vector."""
    inside = getattr(env, "__dict__", {})
    # Gymnasium and PettingZoo say `env`, Stable-Baselines3 `venv` and `envs`, SuperSuit the rest.
    for name in ("env", "venv", "par_env", "aec_env"):
        if inside.get(name) is not None:
            return [inside[name]]
    return list(inside.get("envs", inside.get("vec_envs", [])))


def layers(env: Any) -> Iterator[Any]:
    """An environment's wrappers from the outside in, and then the first environment itself."""
    while env is not None:
        yield env
        env = next(iter(inner_envs(env)), None)


def cores(env: Any) -> list[Any]:
    """The aoi-gym environments at the bottom, in the order of their runs."""
    found = bottoms(env)
    for core in found:
        if not isinstance(getattr(core, "simulator", None), Engine):
            raise InputError(
                "this needs an aoi-gym environment in this process, from gym.make or "
                f"gym.make_vec, not {core!r}"
            )
    return found


def simulator_of(env: Any) -> Engine:
    return cores(env)[0].simulator


def reward_divisor(env: Any) -> float:
    """What the layers of `env` have divided the reward by."""
    return math.prod(vars(layer).get("reward_unit", 1.0) for layer in layers(env))


def bottoms(env: Any) -> list[Any]:
    """The lowest layers in this process: environments, or vectors of other processes."""
    inside = inner_envs(env)
    return [bottom for each in inside for bottom in bottoms(each)] if inside else [env]


def remote_caller(layer: Any) -> Callable[..., Sequence[Any]] | None:
    """What calls a method of each of this layer's environments, if other processes hold them."""
    if getattr(layer, "closed", False):
        return None
    if isinstance(layer, AsyncVectorEnv):
        return layer.call
    return layer.env_method if "remotes" in getattr(layer, "__dict__", {}) else None


def ask_cores(env: Any, method: str, *arguments: Any) -> list[Any]:
    """Call a method of each aoi-gym environment at the bottom, in whichever process it is."""
    answers: list[Any] = []
    for bottom in bottoms(env):
        call = remote_caller(bottom)
        # A worker dies of being asked for what it lacks.
        if call and all(call("has_wrapper_attr", method)):
            answers += call(method, *arguments)
        else:
            answers.append(getattr(cores(bottom)[0], method)(*arguments))
    return answers


def map_layers(env: Any, function: Callable[[Any], Any]) -> list[Any]:
    """A module's `function` of every layer of every environment, in whichever process it is."""
    answers = [function(env)]
    if remote_caller(env):
        answers += itertools.chain(*ask_cores(env, "map_wrappers", function))
    for inner in inner_envs(env):
        answers += map_layers(inner, function)
    return answers


def systems_of(env: Any) -> list[tuple[Scenario, EnergyMode]]:
    """The scenario and energy mode of each environment at the bottom."""
    if not any(map(remote_caller, bottoms(env))):
        return [(core.simulator.scenario, core.simulator.energy) for core in cores(env)]
    recipes = ask_cores(env, "recipe")
    if None in recipes:
        raise InputError(
            "a scenario with a Python function cannot be read from another process; pass an "
            "environment of this process, wrapped as it was in training"
        )
    return [(load_scenario(recipe["scenario"]), recipe["energy"]) for recipe in recipes]


def kind_of(layer: Any) -> str:
    """Its library and class, such as "gymnasium.TimeLimit". A subclass is another kind."""
    return f"{type(layer).__module__.partition('.')[0]}.{type(layer).__name__}"
