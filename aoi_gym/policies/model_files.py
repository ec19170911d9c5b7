"""Stable-Baselines3's .zip files, which hold pickles and so are opened only if allowed."""

import json
import os
import zipfile
from typing import Any

from aoi_gym.core.errors import InputError, require_extra
from aoi_gym.policies.global_seeds import borrowed_generators

# By the module of the saved policy's class. Algorithms that share one also share their `predict`.
_ALGORITHMS = {
    "stable_baselines3.common.policies": "stable_baselines3:PPO",
    "stable_baselines3.dqn.policies": "stable_baselines3:DQN",
    "stable_baselines3.sac.policies": "stable_baselines3:SAC",
    "stable_baselines3.td3.policies": "stable_baselines3:TD3",
    "sb3_contrib.common.maskable.policies": "sb3_contrib:MaskablePPO",
    "sb3_contrib.common.recurrent.policies": "sb3_contrib:RecurrentPPO",
    "sb3_contrib.qrdqn.policies": "sb3_contrib:QRDQN",
    "sb3_contrib.tqc.policies": "sb3_contrib:TQC",
}


def is_model_file(name: str) -> bool:
    return name.lower().endswith(".zip") and not os.path.isdir(name)


def require_loadable(path: str, allow_pickle: bool) -> None:
    if not allow_pickle:
        raise InputError(
            f"{path}: loading a Stable-Baselines3 .zip runs any code that it holds. If you trust "
            "it, give --allow-pickle to compare, sweep, trace or benchmark (allow_pickle=True in "
            "make_policy, sweep or benchmark)"
        )
    if not os.path.isfile(path):
        raise InputError(f"{path}: no such file")


def load_model(path: str, allow_pickle: bool) -> Any:
    require_loadable(path, allow_pickle)
    try:
        with zipfile.ZipFile(path) as archive:
            module = str(json.loads(archive.read("data"))["policy_class"]["__module__"])
    except (zipfile.BadZipFile, KeyError, TypeError, ValueError):
        raise InputError(f"{path}: not a model that Stable-Baselines3 saved") from None
    if module not in _ALGORITHMS:
        raise InputError(
            f"{path}: its policy comes from {module[:80]}, whose algorithm is unknown; load it in "
            "a function of the scenario, and name that as module:attribute"
        )
    library, _, algorithm = _ALGORITHMS[module].partition(":")
    loader = getattr(require_extra(library, "train"), algorithm)
    try:
        with borrowed_generators():  # loading reseeds them
            # A replay buffer would be allocated in full, and nothing here needs one.
            return loader.load(path, device="cpu", custom_objects={"buffer_size": 1})
    except Exception as error:
        raise InputError(f"{path}: {algorithm} cannot load it ({error!r})") from error
