"""The learning curve: periodic evaluations, on seeds of their own, and their figure."""

import math
from typing import Any

import numpy as np

from aoi_agents.running.agent import Agent
from aoi_agents.running.records import Point, Yardsticks
from aoi_gym.bounds.summary import Bounds
from aoi_gym.errors import AoIError, PenaltyOverflowError
from aoi_gym.evaluation import evaluate
from aoi_gym.files.text import PathLike
from aoi_gym.reports import figures
from aoi_gym.scenario import Scenario
from aoi_gym.scenario.scales import Scales
from aoi_gym.scenario.system import EnergyMode, system_of

PERIODIC_SEED = 2**40  # far from any that a final report is likely to use
_WARMUPS = (2000, 20_000)  # the least and the most


def periodic_options(scenario: Scenario, energy: EnergyMode) -> dict[str, Any]:
    """Options of `evaluate` that take a fraction of a second on a preset."""
    system = system_of(scenario)
    cycle = Scales.of(system).cycle[system.type_of].mean()
    warmup = int(np.clip(20 * cycle, *_WARMUPS))
    runs = int(np.clip(256 // scenario.num_devices, 2, 16))
    fixed = {"seed": PERIODIC_SEED, "bounds": False}
    return {"warmup": warmup, "slots": 2 * warmup, "runs": runs, "energy": energy, **fixed}


def measure_yardsticks(scenario: Scenario, energy: EnergyMode) -> Yardsticks:
    bounds = Bounds.of(scenario)
    try:
        max_weight = evaluate("max-weight", scenario, **periodic_options(scenario, energy)).penalty
    except AoIError:  # Max-Weight needs more of a scenario than learning does
        max_weight = None
    return Yardsticks(
        max_weight=max_weight,
        tight=bounds.tight.value if bounds.tight else None,
        p4=bounds.p4.value if bounds.p4 and not bounds.p4.loose else None,
    )


def measure_point(agent: Agent) -> Point:
    steps, options = (
        agent.history.steps,
        periodic_options(agent.scenario, agent.history.plan.energy),
    )
    try:
        found = evaluate(agent, agent.scenario, **options)
    except PenaltyOverflowError:
        return Point(steps=steps, penalty=None, ci95=None, energy_use=None)
    return Point(steps=steps, penalty=found.penalty, ci95=found.ci95, energy_use=found.energy_use)


def plot_learning_curve(agent: Agent, path: PathLike, overwrite: bool = False) -> None:
    """Write a PNG, PDF or SVG file of the agent's periodic evaluations."""
    history = agent.history
    points = [(p.steps / 1e6, p.penalty, p.ci95, p.energy_use) for p in history.curve]
    steps, penalty, ci95, energy_use = np.array(points, float).reshape(-1, 4).T
    lines = [
        (history.yardsticks.max_weight, "max-weight", {"color": figures.COLOURS[1]}),
        (history.yardsticks.tight, "tight bound", figures.TIGHT_LINE),
        (history.yardsticks.p4, "P4 bound", figures.P4_LINE),
    ]
    with figures.drawing(path, size=(6.0, 4.2), overwrite=overwrite) as figure:
        top, bottom = figure.subplots(2, 1, sharex=True, height_ratios=(3, 1))
        top.plot(steps, penalty, label="agent, with 95 % interval", **figures.series_style(0))
        top.fill_between(steps, penalty - ci95, penalty + ci95, alpha=0.2, linewidth=0)
        for value, name, style in lines:
            if value is not None:
                top.axhline(value, label=name, **style)
        shown = [value for value in (*penalty, *(line[0] for line in lines)) if value]
        if max(filter(math.isfinite, shown), default=0) > 5 * np.nanmin([*shown, math.inf]):
            figures.plain_log_axis(top, "y")
        top.set_ylabel("penalty per slot")
        top.set_title(f"{figures.label(agent.scenario.name or 'training')}: {agent.name}")
        bottom.plot(steps, 100 * energy_use, **figures.series_style(0))
        bottom.axhline(100, color="black", linewidth=1)
        bottom.set(xlabel="steps, in millions", ylabel="energy, %\nof budget", xlim=(0, None))
        figures.shared_legend(figure)
