"""Every device decides for itself, from its own observation, in the PettingZoo environment."""

import aoi_gym
from aoi_gym.multiagent import parallel_env
from aoi_gym.wrappers import unwrap_policy

WAIT, LOCAL, OFFLOAD = range(3)


def decide(observation: dict) -> int:
    age, mask = observation["observation"][0], observation["action_mask"]
    if age >= 10 and mask[OFFLOAD]:
        return OFFLOAD
    return LOCAL if age >= 16 and mask[LOCAL] else WAIT


env = parallel_env("small", max_cycles=5000)
observations, _ = env.reset(seed=0)
returns = dict.fromkeys(env.agents, 0.0)
while env.agents:
    observations, rewards, *_ = env.step({name: decide(observations[name]) for name in env.agents})
    for name, reward in rewards.items():
        returns[name] += reward
for name, total in returns.items():
    print(f"{name}: penalty {-total / env.max_cycles:.1f} per slot")

result = aoi_gym.evaluate(unwrap_policy(decide, env), "small", slots=5000, warmup=2000, runs=2)
print(f"together: {result.penalty:.1f}, {result.gap_tight:.1%} above the tight bound")
