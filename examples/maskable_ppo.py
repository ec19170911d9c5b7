"""MaskablePPO on the batched simulator. A number of steps may follow the file's name."""

import sys

from sb3_contrib import MaskablePPO

import aoi_gym
from aoi_agents import AoIVecEnv
from aoi_gym.wrappers import vector

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 500_000

env = AoIVecEnv("small", num_envs=32, wrappers=[vector.ScaleObservation, vector.ScaleReward])
model = MaskablePPO("MlpPolicy", env, n_steps=64, batch_size=512, gamma=0.95, seed=0, device="cpu")
model.learn(steps)

result = aoi_gym.evaluate(model, "small", slots=steps // 25, warmup=steps // 100)
print(f"MaskablePPO: {result.penalty:.1f}, {result.gap_tight:.1%} above the tight bound")
print(f"forbidden requests per slot: {result.forbidden}, feasible: {result.feasible}")
