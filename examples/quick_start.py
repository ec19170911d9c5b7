"""Step the environment under Max-Weight, then measure the policy properly."""

import gymnasium as gym

import aoi_gym
from aoi_baselines import MaxWeight

scenario = aoi_gym.load_scenario("paper-linear")
env = gym.make("AoI-v0", scenario=scenario)
policy = MaxWeight(scenario)

obs, info = env.reset(seed=0)
for _ in range(1000):
    action, _ = policy.predict(obs)
    obs, reward, terminated, truncated, info = env.step(action)
print("ages:", obs.reshape(6, -1)[0])

result = aoi_gym.evaluate(policy, scenario)
print(f"penalty {result.penalty:.1f} ± {result.ci95:.1f}, {result.gap_tight:.1%} over the bound")
