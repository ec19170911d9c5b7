"""Steps every preset under a baseline and its trained agent, from an install with no extras."""

import importlib.util
import sys
from pathlib import Path

import gymnasium as gym

import aoi_gym

assert Path(aoi_gym.__file__).is_relative_to(sys.prefix), "this is not an installed copy"
assert not importlib.util.find_spec("torch"), "the agents must work without torch"
assert {"paper-linear", "lossy"} <= set(aoi_gym.preset_names())
for name in ("max-weight", "pretrained"):
    for env_id in ["AoI-v0", *(f"AoI-{preset}-v0" for preset in aoi_gym.preset_names())]:
        env = gym.make(env_id)
        policy = aoi_gym.make_policy(name, env.unwrapped.scenario)
        obs, _ = env.reset(seed=0)
        assert env.step(policy.predict(obs)[0])[1] < 0
        print(env_id, "steps under", name)
for preset in aoi_gym.preset_names(models=True):
    print(preset, "has the bound", aoi_gym.tight_bound(preset).value)
