"""A finished agent's comparison with its baselines and the bounds, on seeds that it never met."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from aoi_agents.curve import baseline_names, periodic_options, stepping
from aoi_agents.running.agent import Agent
from aoi_gym.core.errors import AoIError
from aoi_gym.core.files.text import PathLike
from aoi_gym.evaluation import Comparison, compare
from aoi_gym.policies import Policy
from aoi_gym.policies.lookup import make_policy
from aoi_gym.reports import save_comparison

REPORT = "report.json"
_LENGTH = 5  # times that of a periodic evaluation


def write_report(
    agent: Agent, folder: PathLike, built: Mapping[str, Policy] | None = None
) -> Comparison:
    """Compare the agent with the baselines of its training, into `report.json` in its folder.

    `built` holds any of those baselines that need not be tuned again.
    """
    history = agent.history
    periodic = periodic_options(agent.scenario, history.plan.energy)
    baselines = _baselines(agent, built or {})
    with stepping("evaluating") as options:
        result = compare(
            {str(folder): agent, **baselines},
            agent.scenario,
            slots=_LENGTH * periodic["slots"],
            warmup=_LENGTH * periodic["warmup"],
            runs=max(periodic["runs"], 4),
            energy=history.plan.energy,
            **options,
        )
    save_comparison(result, Path(folder) / REPORT, overwrite=True)
    return result


def _baselines(agent: Agent, built: Mapping[str, Policy]) -> dict[str, Policy]:
    scenario, history = agent.scenario, agent.history
    names = list(history.yardsticks.baselines)
    # Those that the curve had no time for are added, unless each slot of their tuning calls Python.
    if history.plan.minutes and not (agent.spec.can_collide and agent.spec.calls_python):
        names = list(baseline_names(scenario, history.plan))
    found = {}
    for name in names:
        with suppress(AoIError):  # a baseline needs more of a scenario than learning does
            found[name] = built.get(name) or make_policy(name, scenario)
    return found
