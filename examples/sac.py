"""SAC chooses two weights per device for Algorithm 1. A number of steps may follow the name."""

import sys

import gymnasium as gym
from stable_baselines3 import SAC

import aoi_gym
from aoi_gym import wrappers

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 40_000

env = gym.make("AoI-small-v0")
for wrapper in (wrappers.ContinuousAction, wrappers.ScaleObservation, wrappers.ScaleReward):
    env = wrapper(env)
network = {"net_arch": [64, 64]}
model = SAC("MlpPolicy", env, gamma=0.95, train_freq=4, policy_kwargs=network, seed=0, device="cpu")
model.learn(steps)

found = aoi_gym.evaluate(model, "small", slots=steps, warmup=steps // 5)
print(f"SAC: {found.penalty:.1f} ± {found.ci95:.1f}, feasible: {found.feasible}")
print(f"denied requests per slot: {found.denied}")
