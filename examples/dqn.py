"""DQN picks who sends on one lossy channel. A number of steps may follow the file's name."""

import sys

import gymnasium as gym
from stable_baselines3 import DQN

import aoi_gym
from aoi_gym.wrappers import DiscreteAction, ScaleObservation, ScaleReward

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 60_000

# With one channel and no local jobs, only one job can start in a slot, so nothing is lost.
sensor = {"penalty": {"kind": "power", "scale": 1, "exponent": 1}, "transmit_delay": 1}
scenario = {"channels": 1, "devices": [sensor | {"link_success": p} for p in (0.9, 0.6, 0.3)]}

env = gym.make("AoI-v0", scenario=scenario, max_episode_steps=200)
env = ScaleReward(ScaleObservation(DiscreteAction(env)))
settings = {"learning_rate": 5e-4, "batch_size": 64, "target_update_interval": 500}
model = DQN("MlpPolicy", env, gamma=0.9, seed=0, device="cpu", **settings).learn(steps)

results = aoi_gym.compare([model, "whittle", "round-robin"], scenario, slots=steps // 3, warmup=200)
for policy in results.ranked:
    print(f"{policy.name}: {policy.penalty:.2f}, {policy.gap_tight:.1%} above the tight bound")
