"""What an agent has learned: its choice against age and debt, beside Max-Weight's."""

from typing import Any

import numpy as np

from aoi_agents.curve import periodic_options
from aoi_agents.miniature import miniature
from aoi_agents.running.agent import Agent
from aoi_gym.files.text import PathLike
from aoi_gym.kernels.state import AGE, DEBT, FEATURES
from aoi_gym.policies import PolicyDriver, make_policy
from aoi_gym.reports import figures
from aoi_gym.simulator import Observed, Simulator, first_keys

_GROUPS = 4  # at most
_CELLS = 64
_PROBED_DEVICES = 600  # in each cell, over all the moments that are tried
_STARTS = 400
_CHOICES = {"wait": "#f4f4f4", "compute locally": "#8cc3e6", "offload": "#f5b183"}


def plot_choices(agent: Agent, path: PathLike, overwrite: bool = False) -> None:
    """Write a PNG, PDF or SVG file, with a row for each of the first four groups.

    A cell's colour is what one idle device would do at that age and debt, averaged over moments of
    the policy's own run at which a channel was free. Dots mark jobs that it really started.
    """
    from matplotlib.patches import Patch

    if agent.history.plan.algorithm == "shared":
        agent = agent.for_scenario(miniature(agent.scenario))
    scenario = agent.scenario
    policies = {agent.name: agent, "max-weight": make_policy("max-weight", scenario)}
    firsts = np.cumsum([0, *(group.count for group in scenario.devices)])[: _GROUPS + 1]
    groups = list(map(range, firsts, firsts[1:]))
    with figures.drawing(path, size=(7.0, 0.9 + 2.3 * len(groups)), overwrite=overwrite) as figure:
        grid = figure.subplots(len(groups), 2, squeeze=False)
        runs = [_run(policy, agent) for policy in policies.values()]
        for row, group, group_name in zip(grid, groups, scenario.group_names, strict=False):
            oldest = max(np.quantile(states[:, AGE, group], 0.99) for states, _ in runs)
            for axes, (name, policy), run in zip(row, policies.items(), runs, strict=True):
                _draw(axes, policy, *run, group, 1.3 * oldest + 1, scenario.channels)
                axes.set_title(f"{figures.label(group_name, 24)}: {name}")
        patches = [Patch(facecolor=c, edgecolor="grey", label=name) for name, c in _CHOICES.items()]
        handles = patches + grid[0, 0].get_legend_handles_labels()[0]
        figure.legend(handles=handles, loc="outside lower center", ncols=5, markerscale=2)
        figure.suptitle(figures.label(scenario.name or "choices", 70))


def _run(policy: Any, agent: Agent) -> tuple[np.ndarray, np.ndarray]:
    """The (slots, 6, N) states and (slots, N) actions of one run, after a warm-up."""
    options = periodic_options(agent.scenario, agent.history.plan.energy)
    simulator = Simulator(agent.scenario, 1, options["energy"])
    simulator.reset(first_keys(options["seed"], 1))
    driver = PolicyDriver(policy, simulator, options["seed"])
    obs, states, actions = simulator.observe(), [], []
    for slot in range(2 * options["warmup"]):
        chosen = driver.actions(obs)
        if slot >= options["warmup"]:
            states.append(obs.reshape(FEATURES, -1))
            actions.append(chosen[0])
        obs = simulator.step(chosen).observations
    return np.array(states), np.array(actions)


def _draw(
    axes: Any,
    policy: Any,
    states: np.ndarray,
    actions: np.ndarray,
    group: range,
    oldest: float,
    channels: int,
) -> None:
    from matplotlib.colors import to_rgb

    deepest = max(1.3 * float(np.quantile(states[:, DEBT, group], 0.995)), 1e-3)
    ages = np.arange(1, oldest, np.ceil(oldest / _CELLS))
    debts = np.linspace(0, deepest, _CELLS)
    seen = Observed(*states.swapaxes(0, 1))
    usable = seen.idle[:, group.start] & (seen.free_channels(channels) >= min(channels, 1))
    moments = states[usable] if usable.any() else states
    count = np.clip(_PROBED_DEVICES // states.shape[2], 1, 32)
    moments = moments[np.linspace(0, len(moments) - 1, count).astype(int)]
    palette = np.array([to_rgb(colour) for colour in _CHOICES.values()])
    picture = np.empty((len(debts), len(ages), 3))
    probes = np.repeat(moments[None], len(ages), axis=0)
    probes[..., group.start] = 0
    probes[:, :, AGE, group.start] = ages[:, None]
    for line, debt in zip(picture, debts, strict=True):
        probes[:, :, DEBT, group.start] = debt
        chosen = policy.predict(probes.reshape(len(ages) * count, -1))[0][:, group.start]
        line[:] = palette[chosen.reshape(len(ages), count)].mean(axis=1)
    axes.pcolormesh(ages, debts, picture, shading="nearest", rasterized=True)
    started = np.argwhere(actions[:, group] > 0)[-_STARTS:] + np.array([0, group.start])
    for action, name in enumerate(("local start", "offload start"), 1):
        slots, devices = started[actions[tuple(started.T)] == action].T
        places = states[slots, AGE, devices], states[slots, DEBT, devices]
        axes.scatter(*places, s=3, linewidth=0, color=figures.COLOURS[action - 1], label=name)
    axes.set(xlabel="age, in slots", ylabel="energy debt", xlim=(0.5, ages[-1] + 0.5))
    axes.set_ylim(-deepest / (2 * _CELLS), deepest)
    axes.grid(False)
    if not states[:, DEBT, group].any():
        axes.set_yticks([0])
