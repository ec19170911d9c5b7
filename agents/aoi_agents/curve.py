"""The learning curve: periodic evaluations, on seeds of their own, and their figure."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from aoi_agents.running.agent import Agent
from aoi_agents.running.records import Plan, Point, Yardsticks
from aoi_gym.bounds.summary import Bounds
from aoi_gym.core import progress
from aoi_gym.core.errors import PenaltyOverflowError
from aoi_gym.core.files.text import PathLike
from aoi_gym.core.spec import EnergyMode
from aoi_gym.evaluation import Evaluation, evaluate
from aoi_gym.policies import Policy
from aoi_gym.reports import figures
from aoi_gym.scenario import Scenario

PERIODIC_SEED = 2**40  # far from any that a final report is likely to use
_WARMUPS = (2000, 20_000)  # the least and the most


def periodic_options(scenario: Scenario, energy: EnergyMode) -> dict[str, Any]:
    """Options of `evaluate` that take a fraction of a second on a preset."""
    warmup = int(np.clip(20 * scenario.problem.units.cycles.mean(), *_WARMUPS))
    runs = int(np.clip(256 // scenario.num_devices, 2, 16))
    fixed = {"seed": PERIODIC_SEED, "bounds": False}
    return {"warmup": warmup, "slots": 2 * warmup, "runs": runs, "energy": energy, **fixed}


@contextmanager
def stepping(work: str) -> Iterator[dict[str, Any]]:
    """Options of `evaluate` with which it counts its steps, which it can only do in this thread."""
    with progress.task(work):
        yield {"jobs": 1, "progress": lambda _: progress.step()}


def baseline_names(scenario: Scenario, plan: Plan) -> tuple[str, ...]:
    if plan.decentralized and scenario.problem.spec.can_collide:
        # Where devices cannot settle into turns, the second can be the better.
        return ("slot-keeping", "threshold-aloha")
    return scenario.problem.baselines[:1]


def bound_yardsticks(scenario: Scenario) -> Yardsticks:
    bounds = Bounds.of(scenario)
    return Yardsticks(
        tight=bounds.tight.value if bounds.tight else None,
        p4=bounds.p4.value if bounds.p4 and not bounds.p4.loose else None,
    )


def evaluate_briefly(policy: Policy, scenario: Scenario, plan: Plan) -> Evaluation:
    with stepping("evaluating") as options:
        return evaluate(policy, scenario, **periodic_options(scenario, plan.energy), **options)


def measure_point(agent: Agent) -> Point:
    steps = agent.history.steps
    try:
        found = evaluate_briefly(agent, agent.scenario, agent.history.plan)
    except PenaltyOverflowError:
        return Point(steps=steps, penalty=None, ci95=None, energy_use=None)
    return Point(steps=steps, penalty=found.penalty, ci95=found.ci95, energy_use=found.energy_use)


def plot_learning_curve(agent: Agent, path: PathLike, overwrite: bool = False) -> None:
    """Write a PNG, PDF or SVG file of the agent's periodic evaluations."""
    history = agent.history
    points = [(p.steps / 1e6, p.penalty, p.ci95, p.energy_use) for p in history.curve]
    steps, penalty, ci95, energy_use = np.array(points, float).reshape(-1, 4).T
    lines = [
        *(
            (x, name, {"color": figures.COLOURS[number]})
            for number, (name, x) in enumerate(history.yardsticks.baselines.items(), 1)
        ),
        (history.yardsticks.tight, "tight bound", figures.TIGHT_LINE),
        (history.yardsticks.p4, "P4 bound", figures.P4_LINE),
    ]
    with figures.drawing(path, size=(6.0, 4.2), overwrite=overwrite) as figure:
        heights = (3, 1) if agent.spec.has_budgets or np.nanmax([0, *energy_use]) else (3,)
        top, *below = figure.subplots(
            len(heights), 1, sharex=True, height_ratios=heights, squeeze=False
        ).flat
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
        for bottom in below:
            bottom.plot(steps, 100 * energy_use, **figures.series_style(0))
            bottom.axhline(100, color="black", linewidth=1)
            bottom.set_ylabel(f"{agent.spec.words.use}, %\nof budget")
        figure.axes[-1].set(xlabel="steps, in millions", xlim=(0, None))
        figures.shared_legend(figure, columns=2 if len(history.yardsticks.baselines) > 1 else 4)
