"""Print a random scenario of the benchmarks as a file to run or edit.

python benchmarks/random_scenarios.py SEED [--wider] > mine.toml
"""

import sys

from aoi_gym import random_scenario
from aoi_gym.scenario.storage import commented_toml

if __name__ == "__main__":
    print(commented_toml(random_scenario(int(sys.argv[1]), "--wider" in sys.argv)), end="")
