"""Running a policy on real video, and counting the frames that its trackers get right."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from aoi_gym.core import names
from aoi_gym.core.contract import Engine
from aoi_gym.core.errors import InputError
from aoi_gym.evaluation import Settings, mean_interval
from aoi_gym.evaluation.energy import budget_shares, keeps_budgets
from aoi_gym.evaluation.totals import Tally
from aoi_gym.policies import Policy, PolicyDriver
from aoi_gym.scenario import Scenario
from aoi_gym.simulator import Observed, first_keys
from aoi_gym.tracking.cache import PathCache
from aoi_gym.tracking.dataset import Dataset
from aoi_gym.tracking.playback import CLIP_FRAMES, Playback
from aoi_gym.tracking.thresholds import group_thresholds

# What a policy's `observation_rows` may be: the model's rows, then NCC, then the true IoU. The
# features' rows come before NCC, and are not counted here.
MODEL_ROWS, WITH_NCC, WITH_IOU = range(len(Observed._fields), len(Observed._fields) + 3)
IOU_LEVELS = np.arange(101) / 100
_VIDEO_RESAMPLES = 2000


@dataclass(frozen=True)
class Score:
    """Sums over the measured slots. A frame counts if the object is in view."""

    scenario: Scenario
    videos: list[str]
    frames: np.ndarray  # (runs, groups, videos)
    successes: np.ndarray  # (runs, groups, videos)
    iou_counts: np.ndarray  # frames by the highest of IOU_LEVELS that they reach
    energy_shares: np.ndarray  # (N,): of the budget, averaged over runs
    channel_use: float
    mean_age: float

    def success(self, by: int, group: int | slice = slice(None)) -> np.ndarray:
        """The share of frames tracked in each run (`by=0`) or video (`by=-1`)."""
        successes, frames = (
            _sums(counts[:, group], by) for counts in (self.successes, self.frames)
        )
        return _ratio(successes, frames)

    @property
    def feasible(self) -> bool:
        return keeps_budgets(self.energy_shares, self.scenario.problem.spec)

    def gain_over(self, other: "Score") -> dict[str, Any]:
        """This success over the other's, less 1, paired on common random numbers.

        `ci95` covers other delays and playlists of these videos. `videos_interval` resamples the
        videos instead, and so shows how much the gain owes to their choice.
        """
        gain, ci95 = mean_interval(_ratio(self.success(0), other.success(0)) - 1)
        ours, theirs = _sums(self.successes, -1), _sums(other.successes, -1)
        ends = None
        if (count := len(self.videos)) > 1:
            random = np.random.default_rng(0)
            draws = (random.integers(count, size=count) for _ in range(_VIDEO_RESAMPLES))
            sums = np.array([(ours[drawn].sum(), theirs[drawn].sum()) for drawn in draws])
            ends = np.percentile(_ratio(*sums.T) - 1, [2.5, 97.5]).tolist()
        return {"gain": gain, "ci95": ci95, "videos_interval": ends}

    def to_dict(self) -> dict[str, Any]:
        def interval(group: int | slice) -> dict[str, float]:
            success, ci95 = mean_interval(self.success(0, group))
            return {"success": success, "ci95": ci95}

        named = zip(self.scenario.group_names, group_thresholds(self.scenario), strict=True)
        reaching = np.cumsum(self.iou_counts[::-1])[::-1]
        return {
            **interval(slice(None)),
            "energy_use": float(self.energy_shares.max()),
            "mean_energy_use": float(self.energy_shares.mean()),
            "feasible": self.feasible,
            "channel_use": self.channel_use,
            "mean_age": self.mean_age,
            "groups": [
                {"name": name, "threshold": threshold, **interval(group)}
                for group, (name, threshold) in enumerate(named)
            ],
            "run_success": self.success(0).tolist(),
            "video_success": dict(zip(self.videos, self.success(-1).tolist(), strict=True)),
            "iou_at_least": _ratio(reaching, reaching[:1]).round(5).tolist(),
        }


def _sums(counts: np.ndarray, by: int) -> np.ndarray:
    return np.moveaxis(counts, by, 0).reshape(counts.shape[by], -1).sum(axis=1)


def _ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return top / np.where(bottom > 0, bottom, np.nan)


def score_policy(
    policy: Policy,
    scenario: Scenario,
    dataset: Dataset,
    settings: Settings,
    cache: PathCache | None = None,
    clip_frames: int = CLIP_FRAMES,
    progress: Callable[[int], None] | None = None,
) -> Score:
    """Run i is the first episode of `AoITracking-v0` seeded `settings.seed + i`.

    A policy is shown the model's rows, unless its `observation_space` is the tracking
    environment's or it sets `observation_rows`. `progress` is told of further slots.
    """
    runs, devices = settings.runs, scenario.num_devices
    simulator = scenario.problem.engine(runs, settings.energy)
    group_of = simulator.spec.group_of
    thresholds = np.array(group_thresholds(scenario))[group_of]
    playback = Playback(dataset, cache or PathCache(), runs, devices, clip_frames)
    added_rows = _added_rows(policy, simulator)

    def show(obs: np.ndarray) -> np.ndarray:
        shown = np.concatenate([playback.extend(obs), playback.iou], axis=1, dtype=np.float32)
        return shown[:, : simulator.observation_size + added_rows * devices]

    driver = PolicyDriver(policy, simulator, settings.seed, show=show)
    places = {video: place for place, video in enumerate(dataset.videos)}
    video_of = np.array([places[clip.video] for clip in playback.clips])
    frames, successes = np.zeros((2, runs, len(scenario.devices), len(places)), int)
    iou_counts, ages = np.zeros(len(IOU_LEVELS), int), 0
    run_of = np.arange(runs)[:, None]

    keys = first_keys(settings.seed, runs)
    simulator.reset(keys)
    playback.reset(keys, simulator.field("age"))
    tally = Tally(simulator)
    for slot, _ in enumerate(driver.play(settings.warmup + settings.slots), -settings.warmup):
        playback.advance(simulator.field("age"))
        iou = playback.iou
        if slot == -1:
            tally.take(simulator)
        if slot >= 0:
            present = ~np.isnan(iou)
            cell = run_of, group_of, video_of[playback.clip]
            np.add.at(frames, cell, present.astype(int))
            np.add.at(successes, cell, (iou >= thresholds).astype(int))
            np.add.at(iou_counts, np.searchsorted(IOU_LEVELS, iou[present], side="right") - 1, 1)
            ages += int(playback.age.sum())
        if progress:
            progress(runs)

    slots, totals = runs * settings.slots, tally.take(simulator)
    return Score(
        scenario,
        [video.name for video in places],
        frames,
        successes,
        iou_counts,
        energy_shares=budget_shares(totals, settings.slots, simulator.spec),
        channel_use=int(totals[names.use("channels")].sum()) / slots / max(scenario.channels, 1),
        mean_age=ages / slots / devices,
    )


def _added_rows(policy: Policy, simulator: Engine) -> int:
    """How many rows the policy takes after the simulator's."""
    shape = getattr(getattr(policy, "observation_space", None), "shape", None)
    plain, extended = (simulator.observation_size + n * simulator.num_devices for n in (0, 1))
    rows = getattr(policy, "observation_rows", WITH_NCC if shape == (extended,) else MODEL_ROWS)
    if rows not in (MODEL_ROWS, WITH_NCC, WITH_IOU):
        raise InputError(f"a policy's observation_rows is 6, 7 (NCC) or 8 (and IoU), not {rows!r}")
    if rows == MODEL_ROWS and shape not in (None, (plain,)):
        raise InputError(
            f"this policy takes observations of shape {shape}, but the scenario's "
            f"{simulator.num_devices} devices give ({plain},), or ({extended},) with NCC"
        )
    return rows - MODEL_ROWS
