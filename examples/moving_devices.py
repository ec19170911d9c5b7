"""Devices that wander about a base station, with links that a Python function sets in each slot."""

import aoi_gym
from aoi_gym.reports import comparison_table

DEVICES = 8


def wandering(rng):
    """One run. Drawing only from `rng` gives every policy the same paths."""
    places = rng.normal(size=(DEVICES, 2))
    while True:
        yield {"link_success": 1 / (1 + (places**2).sum(axis=1))}
        places = 0.98 * places + 0.2 * rng.normal(size=places.shape)


scenario = {
    "channels": 1,
    "devices": [{"count": DEVICES, "penalty": {"kind": "power"}, "transmit_delay": 1}],
    "surroundings": wandering,
}

if __name__ == "__main__":
    # Kadota's Max-Weight looks at each slot's links, and max-age does not.
    policies = ["kadota-max-weight", "max-age"]
    comparison = aoi_gym.compare(policies, scenario, slots=2000, warmup=200, runs=4)
    print(comparison_table(comparison).markdown())
