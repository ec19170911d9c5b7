"""Planning: copy the environment mid-episode and try each first move of one device."""

import copy

import gymnasium as gym

import aoi_gym

env = gym.make("AoI-small-v0")
policy = aoi_gym.make_policy("max-weight", "small")
obs, _ = env.reset(seed=0)
for _ in range(500):
    obs, *_ = env.step(policy.predict(obs)[0])

# A copy has the same future delays as the original, so this planner sees more than a policy may.
for move, name in enumerate(["wait", "local", "offload"]):
    future, action, penalty = copy.deepcopy(env), policy.predict(obs)[0], 0.0
    action[0] = move
    for _ in range(50):
        seen, reward, *_ = future.step(action)
        action, penalty = policy.predict(seen)[0], penalty - reward
    print(f"{name}: penalty {penalty:.0f} over the next 50 slots")
