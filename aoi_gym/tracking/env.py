"""The Gymnasium environment whose reward is real tracking success."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces

from aoi_gym.core.errors import InputError
from aoi_gym.core.files.text import PathLike
from aoi_gym.core.spec import EnergyMode
from aoi_gym.envs.single import AoIEnv, refuse_env_config
from aoi_gym.scenario import ScenarioLike
from aoi_gym.tracking.cache import PathCache
from aoi_gym.tracking.dataset import Dataset, read_dataset
from aoi_gym.tracking.playback import CLIP_FRAMES, Playback
from aoi_gym.tracking.thresholds import PRESET, group_thresholds


class TrackingEnv(AoIEnv):
    """
    ## Description

    `AoI-v0`, in which each device follows an object through real video with OpenCV's CSRT, one
    frame a slot. A job is a detection. When it arrives, the tracker restarts from the true box on
    the frame that the job began with, and catches up. Each clip starts from its true first box.

    ## Action Space

    As in `AoI-v0`, masks included.

    ## Observation Space

    A float32 `Box`. `obs.reshape(-1, N)` has the rows of `AoI-v0`, then the
    normalised cross-correlation (NCC, from −1 to 1) of the detected patch and the tracked one.
    The age counts from the tracker's start, so it is 1 again when a clip begins.
    A policy made for `AoI-v0` takes `obs[:-N]`.

    ## Rewards

    The number of devices whose IoU with the truth reaches their threshold, on the frame of the
    returned observation. Besides the keys of `AoI-v0`, `info` has, for each device:

    - `iou`: the truth that an agent may not see; 0 where the object is absent.
    - `present`: whether the object is in view; `success`: whether it is in view and tracked.

    ## Starting State

    As in `AoI-v0`, with each device at a random frame. A seed shows every policy the same frames.

    ## Episode End

    Never terminated. `gym.make` truncates after `max_episode_steps`, 10,000 by default.

    ## Arguments

    - `data`: a folder of sequences, a video file, or a `Dataset`. Required.
    - `videos`: the names of the videos to play; all by default.
    - `scenario`: its groups' names end in their thresholds, as in "iou-0.5".
    - `cache`: the folder of tracker paths. A step that needs a new path takes seconds.
    - `jobs`: threads for new paths. `clip_frames`: longer videos are cut into equal clips.
    - `energy`, `render_mode`: as in `AoI-v0`. Rendering shows the schedule, not the video.

    ## Version History

    - v0: the first version.
    """

    def __init__(
        self,
        data: PathLike | Dataset | None = None,
        videos: Sequence[str] | None = None,
        scenario: ScenarioLike = PRESET,
        cache: PathLike | None = None,
        jobs: int = 1,
        clip_frames: int = CLIP_FRAMES,
        energy: EnergyMode = "mask",
        render_mode: str | None = None,
    ) -> None:
        refuse_env_config(data)
        if data is None:
            raise InputError(
                'AoITracking-v0 plays annotated videos: gym.make("AoITracking-v0", data=FOLDER). '
                "AoI-tracking-v0 has the paper's fitted penalties and needs none"
            )
        super().__init__(scenario, energy, render_mode)
        devices = self.simulator.num_devices
        self.thresholds = np.array(group_thresholds(self.scenario))[self.simulator.spec.group_of]
        dataset = data if isinstance(data, Dataset) else read_dataset(data)
        self.dataset = dataset if videos is None else dataset.select(videos)
        self.playback = Playback(self.dataset, PathCache(cache, jobs), 1, devices, clip_frames)
        model, ones = self.observation_space, np.ones(devices, np.float32)
        assert isinstance(model, spaces.Box)
        self.observation_space = spaces.Box(np.r_[model.low, -ones], np.r_[model.high, ones])

    @property
    def row_names(self) -> tuple[str, ...]:
        return (*super().row_names, "ncc")

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        obs, info = super().reset(seed=seed, options=options)
        self.playback.reset(self.simulator.keys.tolist(), self.simulator.field("age"))
        return self.playback.extend(obs[None])[0], info | self._quality()

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        obs, _, _, _, info = super().step(action)
        self.playback.advance(self.simulator.field("age"))
        info |= self._quality()
        return self.playback.extend(obs[None])[0], float(info["success"].sum()), False, False, info

    def _quality(self) -> dict[str, np.ndarray]:
        iou = self.playback.iou[0]
        return {
            "iou": np.nan_to_num(iou),
            "present": ~np.isnan(iou),
            "success": iou >= self.thresholds,
        }
