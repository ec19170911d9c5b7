"""The environment ids."""

import gymnasium as gym

from aoi_gym.presets import all_preset_names

DEFAULT_SCENARIO = "paper-linear"
EPISODE_SLOTS = 10_000


def register_environments() -> None:
    ids = {"AoI-v0": DEFAULT_SCENARIO} | {f"AoI-{name}-v0": name for name in all_preset_names()}
    for env_id, scenario in ids.items():
        gym.register(
            env_id,
            entry_point="aoi_gym.envs.single:AoIEnv",
            vector_entry_point="aoi_gym.envs.vector:AoIVectorEnv",
            max_episode_steps=EPISODE_SLOTS,
            kwargs={"scenario": scenario},
        )
    gym.register(
        "AoITracking-v0", "aoi_gym.tracking.env:TrackingEnv", max_episode_steps=EPISODE_SLOTS
    )
