"""What an agent has learned: its choice by age and exogenous state, beside a baseline's."""

from typing import Any, NamedTuple

import numpy as np

from aoi_agents.curve import periodic_options
from aoi_agents.miniature import miniature
from aoi_agents.running.released.built_in_agent import BuiltInAgent
from aoi_gym.core.files.text import PathLike
from aoi_gym.policies import PolicyDriver, make_policy
from aoi_gym.reports import figures
from aoi_gym.simulator import Observed, Simulator, first_keys
from aoi_gym.systems.built_in.devices.features import DeviceType
from aoi_gym.systems.built_in.system import System

_GROUPS = 4  # at most
_CELLS = 64
_PROBED_DEVICES = 600  # in each cell, over all the moments that are tried
_STARTS = 400
_CHOICES = {"wait": "#f4f4f4", "compute locally": "#8cc3e6", "offload": "#f5b183"}
_CROWD = "crowd"  # of the whole system, whereas the others are rows of the observation
_AXIS_LABELS = {
    _CROWD: "offloads under way",
    "since_loss": "slots since the last loss",
    "link": "the link's probability of success",
    "sample_age": "the sample's age",
    "debt": "energy debt",
}


class _Run(NamedTuple):
    """One run after a warm-up, with a row for each slot."""

    policy: Any
    seen: Observed
    actions: np.ndarray

    def values_of(self, name: str) -> np.ndarray:
        if name != _CROWD:
            return getattr(self.seen, name)
        jobs = self.seen.transmitting + self.seen.at_edge
        return np.broadcast_to(jobs.sum(axis=1, keepdims=True), jobs.shape)


def plot_built_in_choices(agent: BuiltInAgent, path: PathLike, overwrite: bool = False) -> None:
    """A row for each of the first groups.

    A cell's colour is what one idle device would do at that age and in that state, averaged
    over moments of the policy's own run at which a channel was free. Dots mark jobs that it really
    started.
    """
    from matplotlib.patches import Patch

    if agent.history.plan.algorithm == "shared":
        agent = agent.for_scenario(miniature(agent.scenario))
    scenario, system = agent.scenario, agent.system
    # The price index's belief about a hidden link is in no observation, so it cannot be probed.
    rival = (
        "max-weight" if system.is_base_model or "since_loss" in system.row_names else "price-index"
    )
    runs = {agent.name: _run(agent, agent), rival: _run(make_policy(rival, scenario), agent)}
    firsts = np.cumsum([0, *(group.count for group in scenario.devices)])[: _GROUPS + 1]
    groups = list(map(range, firsts, firsts[1:]))
    with figures.drawing(path, size=(7.0, 0.9 + 2.3 * len(groups)), overwrite=overwrite) as figure:
        grid = figure.subplots(len(groups), 2, squeeze=False)
        for row, group, group_name in zip(grid, groups, scenario.group_names, strict=False):
            oldest = max(np.quantile(run.seen.age[:, group], 0.99) for run in runs.values())
            ages = np.arange(1, 1.3 * oldest + 1, np.ceil((1.3 * oldest + 1) / _CELLS))
            axis = _main_axis(system, system.types[system.type_of[group.start]])
            for axes, (name, run) in zip(row, runs.items(), strict=True):
                _draw(axes, run, system, group, ages, axis)
                axes.set_title(f"{figures.label(group_name, 24)}: {name}")
        patches = [Patch(facecolor=c, edgecolor="grey", label=name) for name, c in _CHOICES.items()]
        handles = patches + grid[0, 0].get_legend_handles_labels()[0]
        figure.legend(handles=handles, loc="outside lower center", ncols=5, markerscale=2)
        figure.suptitle(figures.label(scenario.name or "choices", 70))


def _main_axis(system: System, device: DeviceType) -> str:
    applies = {
        _CROWD: system.edge_servers and device.offload,
        "since_loss": device.link.inferred,
        "link": len(device.link.values) > 1,
        "sample_age": device.awaits_samples,
    }
    return next((name for name, it_does in applies.items() if it_does), "debt")


def _run(policy: Any, agent: BuiltInAgent) -> _Run:
    options = periodic_options(agent.scenario, agent.history.plan.energy)
    simulator = Simulator(agent.scenario, 1, options["energy"])
    simulator.reset(first_keys(options["seed"], 1))
    played = PolicyDriver(policy, simulator, options["seed"]).play(2 * options["warmup"])
    slots = [(obs[0].copy(), actions[0]) for obs, actions, _ in played][options["warmup"] :]
    states, actions = map(np.array, zip(*slots, strict=True))
    return _Run(policy, Observed.of(states, agent.spec), actions)


def _draw(axes: Any, run: _Run, system: System, group: range, ages: np.ndarray, axis: str) -> None:
    from matplotlib.ticker import MaxNLocator

    met = run.values_of(axis)[:, group]
    levels = _levels(met, axis)
    picture = [_colours(run, system, group.start, ages, axis, level) for level in levels]
    axes.pcolormesh(ages, levels, np.array(picture), shading="nearest", rasterized=True)
    started = np.argwhere(run.actions[:, group] > 0)[-_STARTS:]
    for action, name in enumerate(("local start", "offload start"), 1):
        where = tuple(started[run.actions[:, group][tuple(started.T)] == action].T)
        places = run.seen.age[:, group][where], met[where]
        axes.scatter(*places, s=3, linewidth=0, color=figures.COLOURS[action - 1], label=name)
    axes.set(xlabel="age, in slots", ylabel=_AXIS_LABELS[axis], xlim=(0.5, ages[-1] + 0.5))
    axes.set_ylim(1.5 * levels[0] - levels[1] / 2, 1.5 * levels[-1] - levels[-2] / 2)
    axes.yaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
    axes.grid(False)
    if not met.any():
        axes.set_yticks([0])


def _levels(met: np.ndarray, axis: str) -> np.ndarray:
    """At least two values of the axis, which cover those that were met."""
    if axis == "link":
        return np.unique(met) if np.ptp(met) else np.array([0.0, 1.0])
    highest = float(np.quantile(met, 0.995))
    if axis == "debt":
        return np.linspace(0, max(1.3 * highest, 1e-3), _CELLS)
    return np.arange(0, highest + 2, np.ceil((highest + 2) / _CELLS))


def _colours(
    run: _Run, system: System, device: int, ages: np.ndarray, axis: str, level: float
) -> np.ndarray:
    """For each age, the mean colour of what the device would choose."""
    from matplotlib.colors import to_rgb

    channels, seen = system.channels, run.seen
    usable = seen.idle[:, device] & (seen.free_channels(channels) >= min(channels, 1))
    if axis == _CROWD:
        usable &= run.values_of(_CROWD)[:, device] == level
        if not usable.any():
            return np.ones((len(ages), 3))
    moments = seen.whole[usable] if usable.any() else seen.whole
    count = np.clip(_PROBED_DEVICES // len(system.type_of), 1, 32)
    moments = moments[np.linspace(0, len(moments) - 1, count).astype(int)]
    probes = Observed.named(np.tile(moments, (len(ages), 1)), system.row_names, len(system.type_of))
    for row in (probes.elapsed, probes.computing, probes.transmitting, probes.at_edge):
        row[:, device] = 0
    probes.age[:, device] = np.repeat(ages, count)
    if axis != _CROWD:
        getattr(probes, axis)[:, device] = level
    if probes.sample_age is not None:  # no sample is older than the news that it brought
        np.minimum(probes.sample_age, probes.age, out=probes.sample_age)
    chosen = run.policy.predict(probes.whole)[0][:, device]
    palette = np.array([to_rgb(colour) for colour in _CHOICES.values()])
    return palette[chosen.reshape(len(ages), count)].mean(axis=1)
