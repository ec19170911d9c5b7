"""Stable-Baselines3's PPO on the Gymnasium environment. A number of steps may follow the name."""

import sys

import gymnasium as gym
from stable_baselines3 import PPO

import aoi_gym
from aoi_gym.wrappers import ScaleObservation, ScaleReward

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 100_000

# Without masks, a request that is not allowed simply counts as waiting.
env = ScaleReward(ScaleObservation(gym.make("AoI-small-v0")))
model = PPO("MlpPolicy", env, n_steps=512, batch_size=128, gamma=0.95, seed=0, device="cpu")
model.learn(steps)

# PPO learns to act at random, so it is measured that way.
policies = [model, "random", "max-weight"]
results = aoi_gym.compare(
    policies, "small", slots=steps // 5, warmup=steps // 20, deterministic=False
)
for policy in results.ranked:
    print(f"{policy.name}: {policy.penalty:.1f} ± {policy.ci95:.1f}, feasible: {policy.feasible}")
