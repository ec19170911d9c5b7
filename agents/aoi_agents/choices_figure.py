"""A picture of what an agent has learned: its choices in a run, by the state that it saw."""

from typing import Any, NamedTuple

import numpy as np

from aoi_agents.curve import periodic_options
from aoi_agents.miniature import miniature
from aoi_agents.running.agent import Agent
from aoi_gym.core import names
from aoi_gym.core.files.text import PathLike
from aoi_gym.core.spec import Spec
from aoi_gym.policies import PolicyDriver
from aoi_gym.reports import figures
from aoi_gym.simulator import first_keys

_GROUPS, _DEVICES, _SLOTS = 4, 40, 120  # the most that are shown
_DEVICE_SLOTS = 600_000  # that are watched, unless one short run has more
_LEVELS, _TICKS = 48, 8  # of an axis, at most
_SHOWN_SHARE = 0.999  # of the choices
_LEAST_GAIN = 0.02  # of the errors, for a row to be worth an axis
_FIRST_COLOUR = "#e4e4e4"


class _Watched(NamedTuple):
    """Some runs after a warm-up. Each array is (slots, runs, N), and the masks go by action too."""

    rows: dict[str, np.ndarray]  # the shared ones too
    masks: np.ndarray
    actions: np.ndarray
    collided: np.ndarray


class _Axis(NamedTuple):
    name: str
    levels: np.ndarray
    edges: np.ndarray  # around them
    places: np.ndarray  # by choice: its interval

    @classmethod
    def of(cls, name: str, values: np.ndarray) -> "_Axis":
        highest = np.quantile(values, _SHOWN_SHARE, method="higher")
        levels = np.unique(values[values <= highest]).astype(float)
        if len(levels) > _LEVELS:
            step = np.ptp(levels) / _LEVELS
            step = step if (levels % 1).any() else np.ceil(step)
            levels = np.arange(levels[0], levels[-1] + step, step)
        gaps = np.diff(levels) if len(levels) > 1 else np.ones(1)
        middles = (levels[:-1] + levels[1:]) / 2
        edges = np.array([levels[0] - gaps[0] / 2, *middles, levels[-1] + gaps[-1] / 2])
        return cls(name, levels, edges, np.searchsorted(middles, values))


def plot_choices(agent: Agent, path: PathLike, overwrite: bool = False) -> None:
    """Write a PNG, PDF or SVG file of the agent's choices, for each of the first four groups.

    A cell's colour shows how often each action was taken in that state, when it was allowed. The
    axes are the first row of the observation, and the other that explains most. Below is a stretch
    of one run.
    """
    from matplotlib.patches import Patch

    if agent.history.plan.algorithm == "shared":
        agent = agent.for_scenario(miniature(agent.scenario))
    spec, watched = agent.spec, _watch(agent)
    shown = range(min(len(spec.groups), _GROUPS))
    colours = _colours(spec)
    with figures.drawing(path, size=(7.5, 5.6), overwrite=overwrite) as figure:
        panels = figure.subplot_mosaic([[*map(str, shown)], ["run"] * len(shown)])
        for group in shown:
            palette = np.array([colours[name] for name in spec.actions.names[group]])
            _draw_group(panels[str(group)], watched, spec.group_of == group, palette)
            panels[str(group)].set_title(figures.label(spec.groups[group].name, 24))
        _draw_run(panels["run"], watched, spec, colours)
        named = dict.fromkeys(name for group in shown for name in spec.actions.names[group])
        patches = [Patch(color=colours[name], label=figures.label(name, 16)) for name in named]
        handles = [*patches, *panels["run"].get_legend_handles_labels()[0]]
        figure.legend(handles=handles, loc="outside lower center", ncols=5)
        figure.suptitle(figures.label(agent.scenario.name or "choices", 70))


def _watch(agent: Agent) -> _Watched:
    spec, options = agent.spec, periodic_options(agent.scenario, agent.history.plan.energy)
    warmup, devices = options["warmup"], spec.num_devices
    slots = max(min(warmup, _DEVICE_SLOTS // devices), _SLOTS)
    engine = agent.problem.engine(options["runs"], options["energy"])
    engine.reset(first_keys(options["seed"], engine.num_runs))
    engine.keep_log(slots)
    driver = PolicyDriver(agent, engine, options["seed"])
    for _ in driver.play(warmup):
        pass
    moments, masks = [], engine.action_masks()
    for obs, actions, _ in driver.play(slots):
        moments.append((obs, agent.problem.shared_view(obs), masks, actions))
        masks = engine.action_masks()
    observations, shared, masks, actions = map(np.array, zip(*moments, strict=True))
    own = observations.reshape(slots, engine.num_runs, -1, devices)
    rows = {name: own[:, :, place] for place, name in enumerate(spec.row_names)}
    for place, row in enumerate(spec.shared_rows):
        rows[row.name] = np.broadcast_to(shared[:, :, place, None], actions.shape)
    collided = (
        engine.log(names.COLLIDED, slots) if spec.can_collide else np.zeros_like(actions, bool)
    )
    return _Watched(rows, masks, actions, collided)


def _colours(spec: Spec) -> dict[str, tuple[float, float, float]]:
    """By the action's name. One that comes first in some group is pale."""
    from matplotlib.colors import to_rgb

    firsts = {own[0]: _FIRST_COLOUR for own in spec.actions.names}
    others = dict.fromkeys(name for own in spec.actions.names for name in own if name not in firsts)
    colours = {name: figures.COLOURS[n % len(figures.COLOURS)] for n, name in enumerate(others)}
    return {name: to_rgb(colour) for name, colour in (firsts | colours).items()}


def _draw_group(axes: Any, watched: _Watched, is_member: np.ndarray, palette: np.ndarray) -> None:
    members = np.broadcast_to(is_member, watched.actions.shape)
    has_choice = members & (watched.masks.sum(axis=3) > 1)
    counted = has_choice if has_choice.any() else members
    allowed = watched.masks[counted][:, 1 : len(palette)]
    taken = watched.actions[counted][:, None] == np.arange(1, len(palette))
    nothing, choices = _Axis.of("", np.zeros(len(taken))), np.stack([taken, allowed], axis=1)
    rows = [_Axis.of(name, row[counted]) for name, row in watched.rows.items()]
    along, *others = rows or [nothing]
    across, least = nothing, (1 - _LEAST_GAIN) * _errors(along, nothing, choices)
    for other in others:
        if (errors := _errors(along, other, choices)) < least:
            across, least = other, errors
    times_taken, times_allowed = _counts(along, across, choices)
    shares = times_taken / np.maximum(times_allowed, 1)
    shares /= np.maximum(shares.sum(axis=2, keepdims=True), 1)
    picture = palette[0] + shares @ (palette[1:] - palette[0])
    picture[~times_allowed.any(axis=2)] = 1
    axes.pcolormesh(along.edges, across.edges, picture.clip(0, 1), rasterized=True)
    axes.set(xlabel=figures.label(along.name, 24), ylabel=figures.label(across.name, 24))
    if len(across.levels) <= _TICKS:
        axes.set_yticks([] if across is nothing else across.levels)
    axes.grid(False)


def _counts(
    along: _Axis, across: _Axis, choices: np.ndarray, part: slice = slice(None)
) -> np.ndarray:
    """(2, across, along, A − 1): how often each action but the first was taken, and allowed.

    `choices` says both for each moment, of which this `part` is counted.
    """
    counts = np.zeros((len(across.levels), len(along.levels), *choices.shape[1:]))
    np.add.at(counts, (across.places[part], along.places[part]), choices[part].astype(float))
    return np.moveaxis(counts, 2, 0)


def _errors(along: _Axis, across: _Axis, choices: np.ndarray) -> float:
    """The squared error with which half of the choices predict the rest, given their cells."""
    half = len(choices) // 2
    taken, allowed = _counts(along, across, choices, slice(half))
    # An empty cell goes by the first axis alone.
    shares = (taken + taken.sum(axis=0) / np.maximum(allowed.sum(axis=0), 1)) / (allowed + 1)
    taken, allowed = _counts(along, across, choices, slice(half, None))
    return float((taken * (1 - shares) ** 2 + (allowed - taken) * shares**2).sum())


def _draw_run(axes: Any, watched: _Watched, spec: Spec, colours: dict[str, Any]) -> None:
    actions, collided = (
        each[-_SLOTS:, 0, :_DEVICES] for each in (watched.actions, watched.collided)
    )
    slots, devices = np.nonzero((actions > 0) & ~collided)
    taken = zip(spec.group_of[devices], actions[slots, devices], strict=True)
    shades = [colours[spec.actions.names[group][action]] for group, action in taken]
    axes.scatter(slots, devices, s=12, marker="s", color=shades or None)
    if collided.any():
        axes.scatter(*np.nonzero(collided), s=14, marker="x", color="#d62728", label="collided")
    axes.set(xlabel="slot", ylabel="device", yticks=range(0, actions.shape[1], 5))
    axes.grid(False)
