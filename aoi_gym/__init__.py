"""Age-of-Information scheduling for Gymnasium. Importing it registers the environments."""

import importlib
from typing import TYPE_CHECKING, Any

from aoi_gym.core.errors import (
    AoIError,
    BoundError,
    InfiniteMeanError,
    InputError,
    MissingExtraError,
    NotApplicableError,
    PenaltyOverflowError,
)
from aoi_gym.envs.registration import register_environments
from aoi_gym.presets import preset_names

if TYPE_CHECKING:
    from aoi_gym.benchmarking import benchmark
    from aoi_gym.bounds.best_policy import best_policy
    from aoi_gym.bounds.optimum import optimal
    from aoi_gym.bounds.p4 import p4_bound
    from aoi_gym.bounds.tight import tight_bound
    from aoi_gym.evaluation import compare, evaluate, trace
    from aoi_gym.policies import IndexPolicy, ModelIndexPolicy, Policy, Weights, make_policy
    from aoi_gym.scenario import (
        DeviceModel,
        Scenario,
        load_scenario,
        random_scenario,
        save_scenario,
    )
    from aoi_gym.scenario.fitting import fit_penalty
    from aoi_gym.simulator import Observed
    from aoi_gym.sweeps import sweep

__version__ = "0.3.0"

__all__ = [
    "AoIError",
    "BoundError",
    "DeviceModel",
    "IndexPolicy",
    "InfiniteMeanError",
    "InputError",
    "MissingExtraError",
    "ModelIndexPolicy",
    "NotApplicableError",
    "Observed",
    "PenaltyOverflowError",
    "Policy",
    "Scenario",
    "Weights",
    "benchmark",
    "best_policy",
    "compare",
    "evaluate",
    "fit_penalty",
    "load_scenario",
    "make_policy",
    "optimal",
    "p4_bound",
    "preset_names",
    "random_scenario",
    "save_scenario",
    "sweep",
    "tight_bound",
    "trace",
]

# Loaded on first use, so that a worker that only steps an environment starts quickly.
_HOMES = {
    "benchmarking": ("benchmark",),
    "bounds.best_policy": ("best_policy",),
    "bounds.optimum": ("optimal",),
    "bounds.p4": ("p4_bound",),
    "bounds.tight": ("tight_bound",),
    "evaluation": ("compare", "evaluate", "trace"),
    "scenario.fitting": ("fit_penalty",),
    "policies": ("IndexPolicy", "ModelIndexPolicy", "Policy", "Weights", "make_policy"),
    "scenario": ("DeviceModel", "Scenario", "load_scenario", "random_scenario", "save_scenario"),
    "simulator": ("Observed",),
    "sweeps": ("sweep",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"aoi_gym.{module}"), name)
    raise AttributeError(f"module 'aoi_gym' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


register_environments()
