"""The tight bound's time on each extended preset, and how it grows with the types of device.

Times are the process's CPU time. The sizes take turns, and each figure is a median over rounds.
"""

import itertools
import statistics
import time

import aoi_gym

PRESETS = ("lossy", "arrivals", "fading", "hidden-fading", "harvesting", "busy-edge")
COPIES, ROUNDS = (1, 4, 16), 3
_names = itertools.count()


def copied(preset: str, copies: int) -> aoi_gym.Scenario:
    """Each copy of a group has a penalty of its own, and brings its share of what is shared."""
    table = aoi_gym.load_scenario(preset).to_dict()
    table["devices"] = [
        group | {"penalty": group["penalty"] | {"scale": group["penalty"]["scale"] * weight}}
        for weight in (1 + 0.5 * copy / copies for copy in range(copies))
        for group in table["devices"]
    ]
    shared = {key: table[key] * copies for key in ("channels", "edge_servers") if key in table}
    # Under a new name, no remembered bound is used.
    return aoi_gym.load_scenario(table | shared | {"name": f"copy {next(_names)}"})


def seconds(scenario: aoi_gym.Scenario) -> float:
    start = time.process_time()
    aoi_gym.tight_bound(scenario)
    return time.process_time() - start


def main() -> None:
    seconds(copied("busy-edge", 1))  # loads the kernels and solvers
    for preset in PRESETS:
        rounds = [[seconds(copied(preset, copies)) for copies in COPIES] for _ in range(ROUNDS)]
        growth = [
            f"{statistics.median(each[place] / each[0] for each in rounds):.1f}× for {copies}×"
            for place, copies in enumerate(COPIES[1:], 1)
        ]
        alone = statistics.median(each[0] for each in rounds)
        print(f"{preset}: {alone:.2f} s; {' and '.join(growth)} the types", flush=True)


if __name__ == "__main__":
    main()
