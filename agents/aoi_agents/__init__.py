"""Learned agents: training with Stable-Baselines3, and the agents that ship with aoi-gym."""

import importlib
from typing import TYPE_CHECKING, Any

from aoi_gym.core.errors import require_extra

if TYPE_CHECKING:
    from aoi_agents.choices_figure import plot_choices
    from aoi_agents.curve import plot_learning_curve
    from aoi_agents.running.agent import Agent
    from aoi_agents.running.lookup import load_agent, load_pretrained
    from aoi_agents.training import train
    from aoi_agents.vec_env import AoIVecEnv

__all__ = [
    "Agent",
    "AoIVecEnv",
    "load_agent",
    "load_pretrained",
    "plot_choices",
    "plot_learning_curve",
    "train",
]

# Each name's module and what it needs. Using an agent is quick to start, as it loads no torch.
_HOMES = {
    "Agent": ("running.agent", ()),
    "AoIVecEnv": ("vec_env", ("stable_baselines3",)),
    "load_agent": ("running.lookup", ()),
    "load_pretrained": ("running.lookup", ()),
    "plot_choices": ("choices_figure", ()),
    "plot_learning_curve": ("curve", ()),
    "train": ("training", ()),
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'aoi_agents' has no attribute {name!r}")
    module, needs = _HOMES[name]
    for library in needs:
        require_extra(library, "train")
    return getattr(importlib.import_module(f"aoi_agents.{module}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
