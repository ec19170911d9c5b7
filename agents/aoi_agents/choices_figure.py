"""A picture of what an agent has learned."""

from aoi_agents.built_in_choices import plot_built_in_choices
from aoi_agents.model_choices import plot_model_choices
from aoi_agents.running.agent import Agent
from aoi_agents.running.released.built_in_agent import BuiltInAgent
from aoi_gym.core.files.text import PathLike


def plot_choices(agent: Agent, path: PathLike, overwrite: bool = False) -> None:
    """Write a PNG, PDF or SVG file of the agent's choices, for each of the first four groups."""
    if isinstance(agent, BuiltInAgent):
        plot_built_in_choices(agent, path, overwrite)
    else:
        plot_model_choices(agent, path, overwrite)
