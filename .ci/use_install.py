"""Steps every preset's environment, and with --agents its trained agent, from an installed copy."""

import sys
from pathlib import Path

import gymnasium as gym

import aoi_gym

assert Path(aoi_gym.__file__).is_relative_to(sys.prefix), "this is not an installed copy"
assert "paper-linear" in aoi_gym.preset_names()
for env_id in ["AoI-v0", *(f"AoI-{name}-v0" for name in aoi_gym.preset_names())]:
    env = gym.make(env_id)
    name = "pretrained" if "--agents" in sys.argv else "max-weight"
    policy = aoi_gym.make_policy(name, env.unwrapped.scenario)
    obs, _ = env.reset(seed=0)
    assert env.step(policy.predict(obs)[0])[1] < 0
    print(env_id, "steps under", name)
