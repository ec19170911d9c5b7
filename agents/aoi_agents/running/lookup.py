"""Loading an agent from its folder, or from among those that ship with aoi-gym."""

import math
import warnings
from pathlib import Path

from aoi_agents.running.agent import Agent, agent_class
from aoi_agents.running.storage import RECORD, read_agent
from aoi_gym.errors import InputError
from aoi_gym.files.text import PathLike
from aoi_gym.scenario import Scenario, ScenarioLike, load_scenario

PRETRAINED = Path(__file__).parents[1] / "pretrained"
_SIMILAR_LOAD = 1.25  # the ratio of two scenarios' channels per device


def load_agent(folder: PathLike, scenario: ScenarioLike | None = None) -> Agent:
    """The agent that `train` saved in `folder`, on `scenario` or else on its own."""
    path = Path(folder)
    tensors, history = read_agent(path)
    try:
        loaded = load_scenario(path / RECORD if scenario is None else scenario)
    except InputError as error:
        if scenario is not None:
            raise
        raise InputError(f"{error}; pass the scenario, as a Python penalty is not saved") from None
    try:
        agent = agent_class(history)(tensors, history, loaded)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return _with_caution(agent)


def load_pretrained(scenario: ScenarioLike) -> Agent:
    """The shipped agent for a preset, or for other numbers of a preset's devices and channels."""
    loaded = load_scenario(scenario)
    fitting = []
    for folder in sorted(path.parent for path in PRETRAINED.glob(f"*/{RECORD}")):
        tensors, history = read_agent(folder)
        try:
            fitting.append(agent_class(history)(tensors, history, loaded))
        except InputError:
            continue
    if not fitting:
        raise InputError(
            "no pretrained agent fits these devices, as each knows only those of its preset. "
            "Train one for them with aoi-gym train"
        )
    agent = min(fitting, key=_load_ratio)
    agent.name = "pretrained"
    return _with_caution(agent)


def _load_ratio(agent: Agent) -> float:
    """How many times more, or fewer, channels per device the agent has now than in training."""
    trained = agent.history.channels_per_device
    now = _channels_per_device(agent.scenario)
    return math.exp(abs(math.log((now + 1e-9) / (trained + 1e-9))))


def _channels_per_device(scenario: Scenario) -> float:
    return scenario.channels / scenario.num_devices


def _with_caution(agent: Agent) -> Agent:
    if _load_ratio(agent) > _SIMILAR_LOAD:
        warnings.warn(
            f"this agent was trained with {agent.history.channels_per_device:.3g} channels per "
            f"device and now has {_channels_per_device(agent.scenario):.3g}; "
            "one trained here may do better",
            stacklevel=3,
        )
    return agent
