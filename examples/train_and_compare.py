"""Train an agent, and set it beside the baselines. A number of steps may follow the file's name."""

import sys

import aoi_agents
import aoi_gym

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 200_000
agent = aoi_agents.train("slow-edge", steps=steps)

results = aoi_gym.compare([agent, "max-weight", "price-index"], "slow-edge", slots=steps // 10)
for policy in results.ranked:
    print(f"{policy.name}: {policy.penalty:.1f} ± {policy.ci95:.1f}, feasible: {policy.feasible}")
print(f"no feasible policy can go below {results.bounds.tight.value:.1f} in the long run")
