"""Loading an agent from its folder, or from among those that ship with aoi-gym."""

import math
import warnings
from pathlib import Path

from aoi_agents.running.agent import Agent
from aoi_agents.running.records import channels_per_device
from aoi_agents.running.storage import RECORD, agent_type, read_agent
from aoi_gym.core.errors import InputError
from aoi_gym.core.files.text import PathLike
from aoi_gym.scenario import ScenarioLike, load_scenario

PRETRAINED = Path(__file__).parents[1] / "pretrained"
_SIMILAR_LOAD = 1.25  # the ratio of two scenarios' channels, or servers, per device


def load_agent(folder: PathLike, scenario: ScenarioLike | None = None) -> Agent:
    """The agent that `train` saved in `folder`, on `scenario` or else on its own."""
    path = Path(folder)
    tensors, history = read_agent(path)
    try:
        loaded = load_scenario(path / RECORD if scenario is None else scenario)
    except InputError as error:
        if scenario is not None:
            raise
        if "function" not in str(history.scenario):
            raise
        raise InputError(f"{error}; pass the scenario, as a Python function is not saved") from None
    try:
        agent = agent_type(tensors, history)(tensors, history, loaded)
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
            fitting.append(agent_type(tensors, history)(tensors, history, loaded))
        except InputError:
            continue
    if not fitting:
        raise InputError(
            "no pretrained agent fits these devices, as each knows only those of its preset. "
            "Train one for them with aoi-gym train"
        )
    agent = min(fitting, key=lambda each: math.prod(map(_ratio, _loads(each).values())))
    agent.name = "pretrained"
    return _with_caution(agent)


def _loads(agent: Agent) -> dict[str, tuple[float, float]]:
    """How much of each shared resource a device had in training, and has now."""
    history, scenario = agent.history, agent.scenario
    loads = {"channels": (history.channels_per_device, channels_per_device(scenario))}
    if history.servers_per_device and scenario.edge_servers:
        now = scenario.edge_servers / scenario.num_devices
        loads["edge servers"] = (history.servers_per_device, now)
    return loads


def _ratio(load: tuple[float, float]) -> float:
    return (max(load) + 1e-9) / (min(load) + 1e-9)


def _with_caution(agent: Agent) -> Agent:
    for resource, (trained, now) in _loads(agent).items():
        if _ratio((trained, now)) > _SIMILAR_LOAD:
            warnings.warn(
                f"this agent was trained with {trained:.3g} {resource} per device and now has "
                f"{now:.3g}; one trained here may do better",
                stacklevel=3,
            )
    return agent
