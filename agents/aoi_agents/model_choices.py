"""What an agent does on device models: how often it acts in each state, and a stretch of a run."""

from typing import Any

import numpy as np

from aoi_agents.curve import periodic_options
from aoi_agents.miniature import miniature
from aoi_agents.running.agent import Agent
from aoi_gym.core.files.text import PathLike
from aoi_gym.evaluation.tracing import trace
from aoi_gym.reports import figures
from aoi_gym.systems.tabular.modelling.tables import ModelTables

_GROUPS, _LINES, _DEVICES, _SLOTS = 4, 5, 40, 120  # the most that are shown
_ROWS = 400_000  # of the trace
_FEWEST_VISITS = 10  # of a state that is shown
_SHOWN_SHARE = 0.999  # of the visits


def plot_model_choices(agent: Agent, path: PathLike, overwrite: bool = False) -> None:
    scenario = miniature(agent.scenario)
    options, devices = periodic_options(scenario, "mask"), scenario.num_devices
    slots = max(min(_ROWS // devices, 10 * options["warmup"]), _SLOTS)
    run = trace(
        agent.for_scenario(scenario),
        scenario,
        slots=slots,
        warmup=options["warmup"],
        seed=options["seed"],
    )
    columns = {name: column.reshape(slots, devices) for name, column in run.items()}
    groups = scenario.model_groups
    group_of = np.repeat(np.arange(len(groups)), [group.count for group in groups])
    acts = columns["action"] != np.array([group.tables.actions[0] for group in groups])[group_of]
    shown = range(min(len(groups), _GROUPS))
    with figures.drawing(path, size=(7.5, 5.4), overwrite=overwrite) as figure:
        panels = figure.subplot_mosaic([[*map(str, shown)], ["run"] * len(shown)])
        for number in shown:
            own = {name: column[:, group_of == number].ravel() for name, column in columns.items()}
            axes = panels[str(number)]
            _draw_shares(axes, groups[number].tables, own, acts[:, group_of == number].ravel())
            axes.set_title(figures.label(scenario.group_names[number], 24))
        first = figures.label(groups[0].tables.actions[0], 12)
        panels["0"].set_ylabel(f"share of slots with\nan action other than {first}")
        _draw_run(panels["run"], acts, columns)
        figures.shared_legend(figure, columns=4)


def _draw_shares(
    axes: Any, tables: ModelTables, columns: dict[str, np.ndarray], acts: np.ndarray
) -> None:
    """By the first field, with a line for each value of the second if it has few."""
    # A trace gives a final underscore to a field whose name it has a use for.
    fields = [columns.get(f"{name}_", columns[name]) + 0.0 for name in tables.visible[:2]]
    along, across = (*fields, *[np.zeros(len(acts))] * 2)[:2]
    lines = np.unique(across)
    for number, value in enumerate(lines if 1 < len(lines) <= _LINES else [None]):
        chosen = ((across == value) | (value is None)) & (along <= np.quantile(along, _SHOWN_SHARE))
        values, places, visits = np.unique(along[chosen], return_inverse=True, return_counts=True)
        shares, often = np.bincount(places, acts[chosen]) / visits, visits >= _FEWEST_VISITS
        label = None if value is None else f"{figures.label(tables.visible[1], 16)} = {value:g}"
        axes.plot(
            values[often],
            shares[often],
            label=label,
            markersize=2.5,
            **figures.series_style(number),
        )
    axes.set(xlabel=figures.label((*tables.visible, "")[0], 24), ylim=(-0.03, 1.03))


def _draw_run(axes: Any, acts: np.ndarray, columns: dict[str, np.ndarray]) -> None:
    acts = acts[-_SLOTS:, :_DEVICES]
    collided = columns.get("collided", np.zeros(1))
    collided = collided[-_SLOTS:, :_DEVICES] if collided.dtype == bool else np.zeros_like(acts)
    axes.scatter(*np.nonzero(acts & ~collided), s=12, marker="s", color="black", label="acted")
    if (acts & collided).any():
        axes.scatter(
            *np.nonzero(acts & collided), s=14, marker="x", color="#d62728", label="collided"
        )
    axes.set(xlabel="slot", ylabel="device", yticks=range(0, acts.shape[1], 5))
    axes.grid(False)
